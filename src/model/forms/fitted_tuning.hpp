#pragma once

#include "model/forms/split_tuning.hpp"

namespace proxlens::admm {
constexpr SplitTuning kTuning{.2, .03, 1.1, 2.5,  .2,  .3,     4, .15, .4,
                              .7, .2,  .1,  .007, 1.5, 1. / 3, 1, 2,   .01};
}
