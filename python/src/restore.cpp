// deblur and denoise, whole or in the shares that Dask hands out. The package shapes the arrays and holds the
// documentation.

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "proxlens/error.hpp"
#include "python/src/interrupt.hpp"
#include "restore/option_table.hpp"
#include "restore/shares.hpp"

namespace nb = nanobind;

namespace proxlens::python {
namespace {

using AnyArray = nb::ndarray<nb::ro, nb::device::cpu>;
using Settings = std::map<std::string, std::string>;

SampleType type_of(const AnyArray& array) {
  for (int i = 0; i <= static_cast<int>(SampleType::float64); ++i) {
    const auto type = static_cast<SampleType>(i);
    if (with_sample_type(type, [&]<class T>(T) { return array.dtype() == nb::dtype<T>(); })) return type;
  }
  throw Error("the samples must be integers or floats");
}

/// Valid while `object` lives.
ImageView view_of(nb::handle object) {
  const auto array = nb::cast<AnyArray>(object, /*convert=*/false);
  ImageView view{array.data(), type_of(array)};
  for (std::size_t axis = 0; axis < array.ndim(); ++axis) {
    view.shape.push_back(static_cast<Index>(array.shape(axis)));
    view.strides.push_back(array.stride(axis) * static_cast<Index>(array.itemsize()));
  }
  return view;
}

nb::object to_array(Image image) {
  auto* const owned = new Image(std::move(image));
  const nb::capsule owner(owned, [](void* held) noexcept { delete static_cast<Image*>(held); });
  const std::vector<std::size_t> shape(owned->shape().begin(), owned->shape().end());
  return nb::cast(nb::ndarray<nb::numpy, float>(owned->samples().data(), shape.size(), shape.data(), owner));
}

nb::dict to_dict(const Report& report) {
  nb::dict dict;
  dict["objective"] = report.objective;
  dict["duality_gap"] = report.duality_gap;
  dict["iterations"] = report.iterations;
  dict["lambda"] = report.lambda;
  dict["noise"] = report.noise;
  dict["gain"] = report.gain;
  dict["prior"] = report.prior;
  dict["solver"] = report.solver;
  dict["backend"] = report.backend;
  dict["stop_reason"] = report.stop_reason;
  dict["seconds"] = report.seconds;
  dict["warnings"] = report.warnings;
  return dict;
}

Options parse(const Settings& settings) {
  Options options;
  for (const auto& [name, text] : settings) set_option(options, name, text);
  return options;
}

std::optional<Psf> psf_of(nb::handle psf) {
  if (psf.is_none()) return std::nullopt;
  return nb::isinstance<nb::str>(psf) ? Psf(nb::cast<std::string>(psf)) : Psf(view_of(psf));
}

template <class Work>
auto without_gil(const Work& work) {
  const nb::gil_scoped_release release;
  return work();
}

/// Calls `callback(iteration, fraction, objective)`. Python may keep `objective`, which then refuses.
bool tell(nb::handle callback, const Progress& progress) {
  const nb::gil_scoped_acquire gil;
  const auto alive = std::make_shared<bool>();
  const nb::object objective = nb::cpp_function([&progress, watch = std::weak_ptr(alive)] {
    if (watch.expired()) throw Error("the objective can be computed only during the callback");
    return progress.objective();
  });
  return nb::cast<bool>(callback(progress.iteration, progress.fraction, objective));
}

nb::tuple restore_array(nb::handle image, nb::handle psf, const Settings& settings, nb::handle mask,
                        nb::handle background, nb::handle callback, bool wants_objective) {
  Options options = parse(settings);
  if (!mask.is_none()) options.mask = view_of(mask);
  if (!background.is_none()) options.background = view_of(background);
  Interrupt interrupt;
  options.progress = [&](const Progress& progress) {
    interrupt.check();
    return callback.is_none() || tell(callback, progress);
  };
  ViewSource source(view_of(image));
  ImageSink sink(source.layout().shape);
  const Job job{.image = source, .result = sink, .psf = psf_of(psf), .wants_objective = wants_objective};
  const Report report = without_gil([&] { return restore(job, options); });
  return nb::make_tuple(to_array(sink.take()), to_dict(report));
}

/// An array of which Python has only parts, and gives them by `read(name, start, shape)`.
class PartialSource : public Source {
 public:
  PartialSource(std::string name, Layout layout, nb::handle read)
      : name_(std::move(name)), layout_(std::move(layout)), read_(read) {}

  std::string name() const override { return "the " + name_; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override {
    const nb::gil_scoped_acquire gil;
    const nb::object part = read_(name_, region.start, region.shape);
    ViewSource source(view_of(part));
    if (source.layout().shape != region.shape)
      throw Error("a chunk of " + name() + " is not of the shape it claims");
    source.read(Region::whole(region.shape), out);
  }

 private:
  std::string name_;
  Layout layout_;
  nb::handle read_;
};

/// Keeps the one region that it is given.
struct CoreSink : Sink {
  void write(const Region& region, const float* samples) override {
    core = Image(region.shape);
    std::copy_n(samples, core.samples().size(), core.samples().data());
  }

  Image core;
};

/// A job on chunked arrays, for one task. `like` has the image's shape and type, and no samples are read from
/// it.
class Share {
 public:
  Share(nb::handle like, nb::object psf, const Settings& settings, bool masked, bool with_background,
        nb::object read)
      : psf_(std::move(psf)),
        read_(std::move(read)),
        image_("image", ViewSource(view_of(like)).layout(), read_),
        mask_("mask", image_.layout(), read_),
        background_("background", image_.layout(), read_),
        options(parse(settings)),
        job{.image = image_,
            .result = sink,
            .psf = psf_of(psf_),
            .mask = masked ? &mask_ : nullptr,
            .background = with_background ? &background_ : nullptr,
            .wants_objective = false} {}
  Share(const Share&) = delete;
  Share& operator=(const Share&) = delete;

 private:
  nb::object psf_, read_;
  PartialSource image_, mask_, background_;

 public:
  CoreSink sink;
  const Options options;
  const Job job;
};

/// For z, y and x: each core as (start, size, the (start, size) of each run of its tile).
nb::list cores_of(const Division& division) {
  nb::list axes;
  for (const int axis : {kZ, kY, kX}) {
    nb::list cores;
    for (Index start = 0, n = division.overlap.frame()[axis]; start < n; start += division.core_size[axis]) {
      const Index size = std::min(division.core_size[axis], n - start);
      nb::list runs;
      for (const Run& run : division.overlap.arc(axis, start, size).runs)
        runs.append(nb::make_tuple(run.start, run.size));
      cores.append(nb::make_tuple(start, size, runs));
    }
    axes.append(cores);
  }
  return axes;
}

/// A tally travels between processes as (missing, largest, at_largest), and a pace with its steps after
/// those.
using Numbers = std::vector<double>;

Numbers to_numbers(const Tally& tally) {
  return {static_cast<double>(tally.missing), tally.largest, static_cast<double>(tally.at_largest)};
}

Tally to_tally(const Numbers& numbers) {
  return {static_cast<Index>(numbers.at(0)), static_cast<float>(numbers.at(1)),
          static_cast<Index>(numbers.at(2))};
}

void bind_shares(nb::module_& module) {
  [[maybe_unused]] const nb::class_<Plan> opaque(module, "Plan");
  nb::class_<Share>(module, "Share")
      .def(nb::init<nb::handle, nb::object, const Settings&, bool, bool, nb::object>(), nb::arg(),
           nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
      .def("axes", [](const Share& s) { return Frames(s.job.image, s.options.axes).axes(); })
      .def("divide",
           [](const Share& s, const Extent& chunk) { return cores_of(divide(s.job, s.options, chunk)); })
      .def("plan", [](const Share& s) { return without_gil([&] { return plan_job(s.job, s.options); }); })
      .def(
          "tally",
          [](const Share& s, Index frame, const Extent& start, const Extent& size) {
            return to_numbers(without_gil([&] { return tally_box(s.job, s.options, {frame, start, size}); }));
          })
      .def("pace",
           [](const Share& s, const Plan& plan, Index frame, const Extent& size,
              const std::vector<Numbers>& tallies) {
             Tally total;
             for (const Numbers& tally : tallies) total.add(to_tally(tally));
             const Pace pace =
                 without_gil([&] { return find_pace(s.job, s.options, plan, frame, size, total); });
             Numbers numbers = to_numbers(total);
             numbers.push_back(static_cast<double>(pace.outcome.iterations));
             return numbers;
           })
      .def("restore", [](Share& s, const Plan& plan, Index frame, const Extent& start, const Extent& size,
                         const Numbers& numbers) {
        std::optional<Pace> pace;
        if (!numbers.empty()) pace = {to_tally(numbers), {static_cast<Index>(numbers.at(3))}};
        const Report report = without_gil([&] {
          return restore_core(s.job, s.options, plan, {frame, start, size}, pace);
        });
        return nb::make_tuple(to_array(std::move(s.sink.core)), report.warnings);
      });
}

}  // namespace

void bind_restore(nb::module_& parent) {
  nb::module_ module = parent.def_submodule("restore");
  nb::list names;
  for (const OptionSpec& spec : option_specs()) names.append(spec.name);
  module.attr("option_names") = names;
  module.def("restore", restore_array, nb::arg(), nb::arg().none(), nb::arg(), nb::arg().none(),
             nb::arg().none(), nb::arg().none(), nb::arg());
  bind_shares(module);
}

}  // namespace proxlens::python
