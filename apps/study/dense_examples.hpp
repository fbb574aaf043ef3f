#pragma once

#include "apps/study/page.hpp"

namespace proxlens::study {

/// The numerical examples of the papers behind proxlens/opt.hpp.
std::vector<Section> dense_examples();

}  // namespace proxlens::study
