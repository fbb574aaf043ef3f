#pragma once

/// Written by `tools/calibrate rules --seed 0 --cases 1500 --pictures FOLDER`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "priors/weight_rule.hpp"

namespace proxlens::priors {

// clang-format off
/// Loses 0.07 dB to the best weight in the median, 0.68 in the mean
constexpr Rule kTvRule{
    .deblurring = {
        .constant = 0.102, .ratio = 0.831, .resolved = 0.391, .smoothness = 0.784,
        .sparsity = 0.036, .channels = 0.212, .colour_correlation = 0.317, .correlation = -0.025,
        .unevenness = -0.001, .volume = -0.129, .poisson = 0.081, .linearised = -0.207},
    .denoising = {
        .constant = 0.012, .ratio = 0.669, .resolved = 0.125, .smoothness = 0.004,
        .sparsity = 0.153, .channels = 0.553, .colour_correlation = 0.250, .correlation = 0.212,
        .unevenness = -0.526, .volume = 0.204, .poisson = -0.018, .linearised = -0.000}};
/// Loses 0.10 dB to the best weight in the median, 0.71 in the mean
constexpr Rule kHessianRule{
    .deblurring = {
        .constant = -0.731, .ratio = 0.911, .resolved = 0.228, .smoothness = 0.683,
        .sparsity = 0.123, .channels = 0.393, .colour_correlation = 0.289, .correlation = 0.070,
        .unevenness = -0.298, .volume = -0.343, .poisson = 0.236, .linearised = -0.163},
    .denoising = {
        .constant = -1.010, .ratio = 0.709, .resolved = -0.239, .smoothness = 0.240,
        .sparsity = 0.158, .channels = 0.685, .colour_correlation = 0.315, .correlation = 0.597,
        .unevenness = -0.169, .volume = 0.108, .poisson = -0.200, .linearised = 0.000}};
/// Loses 0.07 dB to the best weight in the median, 0.68 in the mean
constexpr Rule kTvAnisoRule{
    .deblurring = {
        .constant = -0.011, .ratio = 0.878, .resolved = 0.432, .smoothness = 0.368,
        .sparsity = 0.141, .channels = -0.062, .colour_correlation = 0.168, .correlation = -0.096,
        .unevenness = -0.271, .volume = 0.009, .poisson = 0.250, .linearised = -0.067},
    .denoising = {
        .constant = 0.289, .ratio = 1.078, .resolved = 0.466, .smoothness = -0.200,
        .sparsity = 0.186, .channels = 0.212, .colour_correlation = 0.196, .correlation = 0.412,
        .unevenness = -0.157, .volume = -0.011, .poisson = 0.075, .linearised = 0.000}};
/// Loses 0.08 dB to the best weight in the median, 0.48 in the mean
constexpr Rule kWaveletRule{
    .deblurring = {
        .constant = 0.545, .ratio = 0.758, .resolved = 0.341, .smoothness = -0.363,
        .sparsity = 0.029, .channels = -0.050, .colour_correlation = 0.302, .correlation = -0.382,
        .unevenness = -0.140, .volume = 0.744, .poisson = 0.282, .linearised = 0.123},
    .denoising = {
        .constant = 1.242, .ratio = 1.206, .resolved = 0.685, .smoothness = -0.502,
        .sparsity = 0.188, .channels = 0.131, .colour_correlation = 0.170, .correlation = -0.969,
        .unevenness = -0.039, .volume = 0.854, .poisson = -0.171, .linearised = 0.000}};
/// Loses 0.12 dB to the best weight in the median, 0.61 in the mean
constexpr Rule kTikhonovRule{
    .deblurring = {
        .constant = -0.008, .ratio = 1.746, .resolved = 0.261, .smoothness = 0.931,
        .sparsity = 0.170, .channels = -0.071, .colour_correlation = 0.566, .correlation = -0.100,
        .unevenness = -0.606, .volume = 0.881, .poisson = 0.402, .linearised = 0.100},
    .denoising = {
        .constant = 0.030, .ratio = 1.812, .resolved = -0.307, .smoothness = -0.057,
        .sparsity = -0.209, .channels = 0.302, .colour_correlation = 0.072, .correlation = 0.091,
        .unevenness = -0.731, .volume = -0.151, .poisson = 0.025, .linearised = 0.000}};
/// Positive where the Hessian is to be taken. That gains 0.63 dB on TV, where always taking it gains
/// 0.33 and knowing the truth 0.73
constexpr Rule kHessianLead{
    .deblurring = {
        .constant = 0.780, .ratio = 0.125, .resolved = -0.256, .smoothness = 2.060,
        .sparsity = -0.606, .channels = -2.295, .colour_correlation = 0.811, .correlation = 0.674,
        .unevenness = -0.720, .volume = 0.960, .poisson = 2.126, .linearised = -0.637},
    .denoising = {
        .constant = -0.441, .ratio = 0.453, .resolved = -0.378, .smoothness = 4.483,
        .sparsity = -1.017, .channels = -2.224, .colour_correlation = -0.054, .correlation = -2.516,
        .unevenness = -0.488, .volume = -0.459, .poisson = -0.096, .linearised = 0.000}};
// clang-format on

}  // namespace proxlens::priors
