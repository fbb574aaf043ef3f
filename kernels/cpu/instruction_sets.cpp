#include "kernels/cpu/instruction_sets.hpp"

#include <strings.h>

#include <cstdlib>

#include "kernels/cpu/targets.hpp"
#include "proxlens/error.hpp"

// After targets.hpp, which says which sets are left out.
#include <hwy/targets.h>

namespace proxlens::cpu {

std::vector<InstructionSet> instruction_sets() {
  std::vector<InstructionSet> sets;
#if HWY_ARCH_X86
  // The builtin also checks that the system saves the registers.
#define HAS(feature) (__builtin_cpu_supports(feature) != 0)
  const bool sse4 = HAS("ssse3") && HAS("sse4.1") && HAS("sse4.2") && HAS("pclmul") && HAS("aes");
  const bool avx2 = sse4 && HAS("avx2") && HAS("fma") && HAS("bmi") && HAS("bmi2");
  const bool avx512 =
      avx2 && HAS("avx512f") && HAS("avx512cd") && HAS("avx512vl") && HAS("avx512dq") && HAS("avx512bw");
#undef HAS
  for (const auto& [target, present] : {std::pair{HWY_AVX3, avx512}, {HWY_AVX2, avx2}, {HWY_SSE4, sse4}})
    if (present && (HWY_TARGETS & target) != 0 && target < HWY_STATIC_TARGET)
      sets.push_back(InstructionSet{target});
#endif
  sets.push_back(InstructionSet{HWY_STATIC_TARGET});
  return sets;
}

InstructionSet chosen_instruction_set() {
  const char* wanted = std::getenv("PROXLENS_SIMD");
  std::string names;
  for (const InstructionSet set : instruction_sets()) {
    if (!wanted || !*wanted || strcasecmp(wanted, name_of(set).c_str()) == 0) return set;
    names.append(" ").append(name_of(set));
  }
  throw Error("PROXLENS_SIMD must be one of this processor's instruction sets:" + names);
}

std::string name_of(InstructionSet set) {
  const auto target = static_cast<std::int64_t>(set);
  return target == HWY_AVX3 ? "AVX-512" : hwy::TargetName(target);
}

}  // namespace proxlens::cpu
