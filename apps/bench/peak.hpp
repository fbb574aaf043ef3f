#pragma once

namespace proxlens::bench {

/// The flops a second that the processor reaches on nothing but float multiply-adds. 0 threads means all
/// cores.
double peak_flops(int threads);

}  // namespace proxlens::bench
