"""Reads the PTX that nvcc embeds in an object file."""

import re
from dataclasses import dataclass, field


class Unsupported(Exception):
    """PTX whose meaning the host device does not know. Guessing would make its verdicts worthless."""


@dataclass
class Instruction:
    opcode: str
    operands: list[str]
    guard: str | None = None
    labels: list[str] = field(default_factory=list)

    @property
    def suspends(self) -> bool:
        """Whether a thread waits here for others."""
        return self.opcode.startswith(("bar.", "shfl."))

    @property
    def written(self) -> list[str]:
        has_result = self.operands and not self.opcode.startswith(("st.", "wmma.store.", "bra", "bar."))
        return REGISTER.findall(self.operands[0]) if has_result else []

    @property
    def read(self) -> list[str]:
        sources = self.operands[1:] if self.written else self.operands
        return REGISTER.findall(" ".join([*sources, self.guard or ""]))


@dataclass
class Space:
    """Variables laid out one after another, as a kernel's parameters and its shared memory are."""

    places: dict[str, tuple[int, int]] = field(default_factory=dict)
    size: int = 0

    def add(self, declaration: str) -> None:
        found = VARIABLE.fullmatch(declaration)
        if not found:
            raise Unsupported(declaration)
        element = int(found["bits"]) // 8
        offset = self.size + -self.size % int(found["align"] or element)
        size = element * int(found["count"] or 1)
        self.places[found["name"]] = (offset, size)
        self.size = offset + size


@dataclass
class Kernel:
    name: str
    parameters: Space = field(default_factory=Space)
    shared: Space = field(default_factory=Space)
    register_types: dict[str, str] = field(default_factory=dict)
    instructions: list[Instruction] = field(default_factory=list)

    def type_of(self, register: str) -> str:
        return self.register_types[register.rstrip("0123456789")]

    def kept_registers(self) -> dict[int, list[str]]:
        """For each instruction that suspends a thread, the registers that are live across it."""
        code = self.instructions
        places = {label: i for i, instruction in enumerate(code) for label in instruction.labels}
        names = sorted({name for instruction in code for name in instruction.written})
        bits = {name: 1 << i for i, name in enumerate(names)}
        read = [sum(bits.get(name, 0) for name in set(each.read)) for each in code]
        killed = [0 if each.guard else sum(bits[name] for name in set(each.written)) for each in code]
        before, after, settled = [0] * (len(code) + 1), [0] * len(code), False
        while not settled:
            settled = True
            for i, each in reversed(list(enumerate(code))):
                jumps = each.opcode.startswith("bra")
                falls_through = each.guard or not (jumps or each.opcode == "ret")
                after[i] = before[i + 1] if falls_through else 0
                after[i] |= before[places[each.operands[0]]] if jumps else 0
                live = read[i] | after[i] & ~killed[i]
                settled &= live == before[i]
                before[i] = live
        return {
            i: [name for name in names if after[i] & ~killed[i] & bits[name]]
            for i, each in enumerate(code)
            if each.suspends
        }


REGISTER = re.compile(r"%[a-z]+\d+")
VARIABLE = re.compile(
    r"\.(?:param|shared) (?:\.align (?P<align>\d+) )?\.[busf](?P<bits>\d+) "
    r"(?P<name>[\w$]+)(?:\[(?P<count>\d+)\])?"
)
ENTRY = re.compile(r"\.entry ([\w$]+)\(([^)]*)\)[^{]*\{(.*?)\n\}", re.DOTALL)
STATEMENT = re.compile(r"((?:[\w$]+: ?)*)(?:@(!?%p\d+) )?([\w.]+) ?(.*)")
OPERAND = re.compile(r"\{[^}]*\}|[^, ][^,]*")


def embedded(binary: bytes, target: str) -> str:
    for found in re.finditer(rb"\.version \d+\.\d+\s+\.target (\w+)[^\0]*", binary):
        if found[1].decode() == target:
            return re.sub(r"//.*", "", found[0].decode())
    raise Unsupported(f"an object with no uncompressed PTX for {target}")


def parse(text: str) -> list[Kernel]:
    outer_shared = re.findall(r"^(\.shared [^;]* ([\w$]+)\[\d+\]);", ENTRY.sub("", text), re.MULTILINE)
    kernels = []
    for name, parameters, body in ENTRY.findall(text):
        kernel = Kernel(name)
        for declaration in filter(str.strip, parameters.split(",")):
            kernel.parameters.add(declaration.strip())
        for declaration, variable in outer_shared:
            if variable in body:
                kernel.shared.add(declaration)
        read_body(kernel, body)
        kernels.append(kernel)
    return kernels


def read_body(kernel: Kernel, body: str) -> None:
    labels: list[str] = []
    # cuda_fp16.h puts braces round single instructions.
    body = re.sub(r"\{\s+(cvt\.[^;]*;)\}", r"\1", body)
    for statement in filter(None, (" ".join(part.split()) for part in body.split(";"))):
        found = STATEMENT.fullmatch(statement)
        if not found:
            raise Unsupported(statement)
        labels += re.findall(r"[\w$]+", found[1])
        guard, opcode, rest = found[2], found[3], found[4]
        if opcode == ".shared":
            kernel.shared.add(f"{opcode} {rest}")
        elif opcode == ".reg" and (bank := re.fullmatch(r"\.(\w+) (%[a-z]+)<\d+>", rest)):
            kernel.register_types[bank[2]] = bank[1]
        elif opcode != ".pragma":
            kernel.instructions.append(Instruction(opcode, OPERAND.findall(rest), guard, labels))
            labels = []
