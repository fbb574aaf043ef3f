"""Turns the PTX in one of nvcc's object files into C++ for the host device.

    translate.py OBJECT OUTPUT

A kernel becomes a function that runs one thread, with a variable for each register. At a barrier or a shuffle
it saves the live registers and returns, and the next call resumes there. kernel.hpp has what the code calls.
"""

import re
import sys
from pathlib import Path

from ptx import REGISTER, Instruction, Kernel, Unsupported, embedded, parse

INTEGER, FLOAT = "[bus](16|32|64)", "f(32|64)"
ANY = "([busf](16|32|64)|pred)"

# Opcodes whose result is one expression of the sources {0}, {1} and {2}, read as the opcode's type.
# {u} is the unsigned type in which integers may wrap, {w} the type of twice the width, and {f} C's suffix.
EXPRESSIONS = {
    rf"(mov|cvta\.to\.global)\.{ANY}": "{0}",
    rf"add\.{INTEGER}": "{u}({0}) + {u}({1})",
    rf"sub\.{INTEGER}": "{u}({0}) - {u}({1})",
    rf"neg\.{INTEGER}": "0u - {u}({0})",
    rf"mul\.lo\.{INTEGER}": "1u * {u}({0}) * {u}({1})",
    rf"mad\.lo\.{INTEGER}": "1u * {u}({0}) * {u}({1}) + {u}({2})",
    r"mul\.wide\.[us](16|32)": "{w}({0}) * {w}({1})",
    r"mul\.hi\.[us]32": "{w}({0}) * {w}({1}) >> 32",
    rf"div\.{INTEGER}": "{0} / divisor({1})",
    rf"rem\.{INTEGER}": "{0} % divisor({1})",
    rf"min\.{INTEGER}": "{0} < {1} ? {0} : {1}",
    rf"max\.{INTEGER}": "{0} < {1} ? {1} : {0}",
    rf"and\.{ANY}": "{0} & {1}",
    rf"or\.{ANY}": "{0} | {1}",
    rf"xor\.{ANY}": "{0} ^ {1}",
    rf"not\.{INTEGER}": "~{0}",
    r"not\.pred": "!{0}",
    rf"shl\.{INTEGER}": "shift_left({0}, {1})",
    rf"shr\.{INTEGER}": "shift_right({0}, {1})",
    r"bfi\.b32": "with_bits({0}, {1}, {2}, {3})",
    rf"add(\.rn)?\.{FLOAT}": "{0} + {1}",
    r"add\.rz\.f32": "add_towards_zero({0}, {1})",
    rf"sub(\.rn)?\.{FLOAT}": "{0} - {1}",
    rf"mul(\.rn)?\.{FLOAT}": "{0} * {1}",
    rf"div\.rn\.{FLOAT}": "{0} / {1}",
    rf"rcp\.(rn|approx\.ftz)\.{FLOAT}": "1 / {0}",
    r"cvt\.rzi\.f32\.f32": "__builtin_truncf({0})",
    r"cvt\.rni\.f32\.f32": "__builtin_rintf({0})",
    rf"fma\.rn\.{FLOAT}": "__builtin_fma{f}({0}, {1}, {2})",
    rf"neg\.{FLOAT}": "-{0}",
    rf"abs\.{FLOAT}": "__builtin_fabs{f}({0})",
    rf"min\.{FLOAT}": "__builtin_fmin{f}({0}, {1})",
    rf"max\.{FLOAT}": "__builtin_fmax{f}({0}, {1})",
    rf"sqrt\.rn\.{FLOAT}": "__builtin_sqrt{f}({0})",
    rf"rsqrt\.approx\.{FLOAT}": "1 / __builtin_sqrt{f}({0})",
    r"ex2\.approx\.f32": "__builtin_exp2f({0})",
    rf"copysign\.{FLOAT}": "__builtin_copysign{f}({1}, {0})",
    rf"selp\.{ANY}": "{2} ? {0} : {1}",
    rf"setp\.eq\.{ANY}": "{0} == {1}",
    rf"setp\.ne\.{INTEGER}|setp\.neu\.{FLOAT}": "{0} != {1}",
    rf"setp\.lt\.{ANY}": "{0} < {1}",
    rf"setp\.le\.{ANY}": "{0} <= {1}",
    rf"setp\.gt\.{ANY}": "{0} > {1}",
    rf"setp\.ge\.{ANY}": "{0} >= {1}",
    rf"setp\.ltu\.{FLOAT}": "!({0} >= {1})",
    rf"setp\.leu\.{FLOAT}": "!({0} > {1})",
    rf"setp\.gtu\.{FLOAT}": "!({0} <= {1})",
    rf"setp\.geu\.{FLOAT}": "!({0} < {1})",
}
# The conversions that a C++ cast does alike.
CONVERSION = re.compile(r"cvt\.[us]\d+\.[us]\d+|cvt\.rn\.f(32|64)\.[us]\d+|cvt\.f64\.f32|cvt\.rn\.f32\.f64")
ACCESS = re.compile(r"(ld|st)\.(param|shared|global)(?:\.nc)?(?:\.v[24])?\.([busf]\d+)")
# The others, each with its result's type, its function and its source's type.
OTHER_CONVERSIONS = {
    "cvt.f32.f16": ("f32", "from_half", "b16"),
    "cvt.rn.f16.f32": ("b16", "to_half", "f32"),
    "cvt.rzi.s32.f32": ("s32", "truncated", "f32"),
}
WMMA = re.compile(
    r"wmma\.(load\.a\.sync\.aligned\.row|load\.b\.sync\.aligned\.col)\.m16n16k16\.(shared|global)\.f16"
    r"|wmma\.mma\.sync\.aligned\.row\.col\.m16n16k16\.f32\.f32"
    r"|wmma\.store\.d\.sync\.aligned\.row\.m16n16k16\.shared\.f32"
)
SPECIAL_REGISTERS = {
    "%tid.x": "thread.index",
    "%ntid.x": "block.threads",
    "%ctaid.x": "block.index",
    "%nctaid.x": "block.count",
    "%laneid": "(thread.index % 32)",
}


def width(kind: str) -> int:
    return int(kind[1:])


def listed(operand: str) -> list[str]:
    """The elements of a vector operand, or else the operand itself."""
    return operand.strip("{}").split(", ")


def identifier(name: str) -> str:
    """Of a register or a label."""
    return name.replace("%", "v_").replace("$", "")


class Translator:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.kept = kernel.kept_registers()
        self.symbols = kernel.parameters.places | kernel.shared.places

    def function(self, name: str) -> str:
        code = self.kernel.instructions
        body = []
        for place, instruction in enumerate(code):
            body += [f"{identifier(each)}:" for each in instruction.labels]
            statement = self.statement(instruction, place)
            if instruction.guard:
                statement = f"if ({identifier(instruction.guard)}) {{ {statement} }}"
            body.append(f"  {statement}")
        registers = sorted({register for each in code for register in each.written + each.read})
        head = [
            f"  [[maybe_unused]] {self.kernel.type_of(register)} {identifier(register)}{{}};"
            for register in registers
        ]
        for place, kept in self.kept.items():
            restore = "".join(
                f"{identifier(register)} = kept<{self.kernel.type_of(register)}>(thread, {i}); "
                for i, register in enumerate(kept)
            )
            head.append(f"  if (thread.place == {place + 1}) {{ {restore}goto resume_{place}; }}")
        signature = f"Stop {name}([[maybe_unused]] const Block& block, [[maybe_unused]] Thread& thread) {{"
        return "\n".join([signature, *head, *body, "  return Stop::finished;", "}\n"])

    def description(self, name: str) -> str:
        kernel = self.kernel
        parameters = ", ".join(f"{{{offset}, {size}}}" for offset, size in kernel.parameters.places.values())
        kept = max(map(len, self.kept.values()), default=0)
        cooperative = str(bool(self.kept)).lower()
        return f'{{"{kernel.name}", {name}, {{{parameters}}}, {kernel.shared.size}, {cooperative}, {kept}}}'

    def statement(self, instruction: Instruction, place: int) -> str:
        opcode, operands = instruction.opcode, instruction.operands
        if opcode == "ret":
            return "return Stop::finished;"
        if opcode in ("bra", "bra.uni"):
            return f"goto {identifier(operands[0])};"
        if opcode == "bar.sync" and operands == ["0"]:
            return self.suspension(place, "barrier")
        if opcode == "shfl.sync.down.b32":
            sources = ", ".join(self.value(operand, "b32") for operand in operands[1:])
            result, _, in_range = operands[0].partition("|")
            receive = self.assignment(result, "b32", "thread.received")
            if in_range:
                receive += self.assignment(in_range, "pred", "thread.source_in_range")
            return f"offer_down(thread, {sources}); {self.suspension(place, 'shuffle')} {receive}"
        if opcode in ("mov.b32", "mov.b64") and "{" in "".join(operands):
            return self.packing(int(opcode[-2:]), *operands)
        if WMMA.fullmatch(opcode):
            return self.wmma(opcode, operands)
        if opcode in OTHER_CONVERSIONS:
            to, function, source = OTHER_CONVERSIONS[opcode]
            return self.assignment(operands[0], to, f"{function}({self.value(operands[1], source)})")
        if found := ACCESS.fullmatch(opcode):
            return self.access(found[1], found[2], found[3], operands)
        if CONVERSION.fullmatch(opcode):
            *_, to, source = opcode.split(".")
            return self.assignment(operands[0], to, self.value(operands[1], source))
        return self.arithmetic(opcode, operands)

    def arithmetic(self, opcode: str, operands: list[str]) -> str:
        template = next(
            (text for pattern, text in EXPRESSIONS.items() if re.fullmatch(pattern, opcode)), None
        )
        if template is None:
            raise Unsupported(f"the opcode {opcode}")
        name, *_, kind = opcode.split(".")
        wide = kind if kind == "pred" else f"{kind[0]}{2 * width(kind)}"
        kinds = {"selp": [kind, kind, "pred"], "shl": [kind, "u32"], "shr": [kind, "u32"]}.get(
            name, [kind] * 4
        )
        sources = map(self.value, operands[1:], kinds)
        expression = template.format(*sources, u=f"u{kind[1:]}", w=wide, f="f" * (kind == "f32"))
        result = "pred" if name == "setp" else wide if ".wide." in opcode else kind
        return self.assignment(operands[0], result, expression)

    def access(self, direction: str, space: str, kind: str, operands: list[str]) -> str:
        data, place = operands if direction == "ld" else reversed(operands)
        elements, address = listed(data), self.address(place)
        size = width(kind) // 8
        if space == "global":
            pointer = f"global_memory({address}, {size * len(elements)}, {str(direction == 'st').lower()})"
        else:
            pointer = f"locate(block.{space}, {address}, {size * len(elements)})"
        moves = [
            self.assignment(element, kind, f"load<{kind}>(at + {i * size})")
            if direction == "ld"
            else f"store(at + {i * size}, {self.value(element, kind)});"
            for i, element in enumerate(elements)
        ]
        return f"{{ u8* at = {pointer}; {' '.join(moves)} }}"

    def address(self, place: str) -> str:
        base, _, offset = place.strip("[]").partition("+")
        return f"{self.value(base, 'u64')} + u64({offset or 0})"

    def packing(self, bits: int, to: str, source: str) -> str:
        halves, whole, half = listed(to if "{" in to else source), f"b{bits}", f"b{bits // 2}"
        if len(halves) != 2:
            raise Unsupported(f"mov.{whole} {to}, {source}")
        if "{" in source:
            low, high = (self.value(each, half) for each in halves)
            return self.assignment(to, whole, f"{low} | {whole}({high}) << {bits // 2}")
        packed = self.value(source, whole)
        return "".join(self.assignment(halves[i], half, f"{packed} >> {i * bits // 2}") for i in range(2))

    def wmma(self, opcode: str, operands: list[str]) -> str:
        def matrix(place: str) -> str:
            space = "&block.shared" if ".shared." in opcode else "nullptr"
            return f"{{{space}, {self.address(place)}, {self.value(operands[2], 'u32')}}}"

        def sums(registers: str) -> str:
            return f"f32 sums[] = {{{', '.join(self.value(each, 'f32') for each in listed(registers))}}};"

        if ".load." in opcode:
            call = f"load_{'rows' if '.row.' in opcode else 'columns'}(thread, {matrix(operands[1])})"
            return self.assignment(listed(operands[0])[0], "b32", call)
        if ".store." in opcode:
            return f"{{ {sums(operands[1])} store_sums(thread, {matrix(operands[0])}, sums); }}"
        a, b = (self.value(listed(operand)[0], "b32") for operand in operands[1:3])
        results = (self.assignment(each, "f32", f"sums[{i}]") for i, each in enumerate(listed(operands[0])))
        return f"{{ {sums(operands[3])} multiply_add({a}, {b}, sums); {' '.join(results)} }}"

    def suspension(self, place: int, reason: str) -> str:
        saves = "".join(
            f"keep(thread, {i}, {identifier(register)}); " for i, register in enumerate(self.kept[place])
        )
        return f"{saves}thread.place = {place + 1}; return Stop::{reason}; resume_{place}:;"

    def value(self, operand: str, kind: str) -> str:
        """An operand read as `kind`: a register's bits are reinterpreted, never converted."""
        if REGISTER.fullmatch(operand):
            return self.recast(identifier(operand), self.kernel.type_of(operand), kind)
        if found := re.fullmatch(r"0([fd])([0-9A-F]+)", operand):
            bits = "b32" if found[1] == "f" else "b64"
            return self.recast(f"{bits}(0x{found[2]})", bits, kind)
        if re.fullmatch(r"-?(0x[0-9A-Fa-f]+|\d+)U?", operand) and kind[0] != "f":
            return f"{kind}({int(operand.rstrip('U'), 0) % 2**64}ull)"
        if operand in self.symbols:
            return f"{kind}({self.symbols[operand][0]})"
        if operand in SPECIAL_REGISTERS:
            return f"{kind}({SPECIAL_REGISTERS[operand]})"
        raise Unsupported(f"the operand {operand}")

    def assignment(self, register: str, kind: str, expression: str) -> str:
        if not REGISTER.fullmatch(register):
            raise Unsupported(f"the destination {register}")
        value = self.recast(f"{kind}({expression})", kind, self.kernel.type_of(register))
        return f"{identifier(register)} = {value};"

    @staticmethod
    def recast(expression: str, kind: str, to: str) -> str:
        if kind == to:
            return expression
        return f"__builtin_bit_cast({to}, {expression})" if "f" in (kind[0], to[0]) else f"{to}({expression})"


def translate(text: str) -> str:
    functions, descriptions = [], []
    for number, kernel in enumerate(parse(text)):
        translator = Translator(kernel)
        try:
            functions.append(translator.function(f"kernel_{number}"))
        except Unsupported as error:
            raise Unsupported(f"{error} in {kernel.name}") from None
        descriptions.append(
            f"const Registration registration_{number}({translator.description(f'kernel_{number}')});"
        )
    opening = '#include "tests/gpu/host_device/kernel.hpp"\n\nnamespace host_device {\nnamespace {\n'
    return "\n".join([opening, *functions, *descriptions, "\n}\n}\n"])


def main(source: str, output: str) -> None:
    try:
        Path(output).write_text(translate(embedded(Path(source).read_bytes(), "sm_75")))
    except Unsupported as error:
        sys.exit(f"{source}: the host device cannot translate {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
