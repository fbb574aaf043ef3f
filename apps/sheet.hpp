#pragma once

/// The contact sheet that --preview writes.

#include "apps/command.hpp"
#include "plan/request.hpp"

namespace proxlens::app {

/// A row for each of a few crops: the input, and its result at half, once and twice the plan's strength. The
/// PSF is beside them.
std::unique_ptr<io::PendingOutput> write_preview(const std::string& path, Context& context, const Plan& plan,
                                                 const Inputs& inputs, const Request& request);

}  // namespace proxlens::app
