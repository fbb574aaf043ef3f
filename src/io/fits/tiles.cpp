/// FITS's tile compression.

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <csignal>
#include <fstream>

#include "io/fits/conventions.hpp"
#include "io/fits/hdus.hpp"

namespace proxlens::io {
namespace {

enum ChildStatus { kDone, kDamaged = 10, kNoRoom };

struct TileGrid {
  /// Of one tile, and how many there are along each axis.
  std::vector<Index> size, counts;

  /// Tiles are numbered with the last axis fastest.
  Region region(Index tile, const std::vector<Index>& shape) const {
    Region box = Region::whole(shape);
    for (std::size_t axis = shape.size(); axis-- > 0; tile /= counts[axis]) {
      box.start[axis] = tile % counts[axis] * size[axis];
      box.shape[axis] = std::min(size[axis], shape[axis] - box.start[axis]);
    }
    return box;
  }
};

TileGrid grid_of(const FitsFile& fits, const std::vector<Index>& shape) {
  if (shape.size() > kMostTiledAxes) throw Error("the compressed image has too many axes");
  TileGrid grid;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const std::size_t number = shape.size() - axis;
    grid.size.push_back(
        fits.integer("ZTILE" + std::to_string(number)).value_or(number == 1 ? shape[axis] : 1));
    grid.counts.push_back(ceil_div(shape[axis], grid.size[axis]));
  }
  if (fits.integer("NAXIS2") != checked_count(grid.counts)) truncated();
  return grid;
}

/// An HCOMPRESS stream begins with a mark and its own two sizes, which the decoder believes.
bool hcompress_fits(const FitsFile& fits, Index tile, Index samples) {
  int status = 0, column = 0;
  LONGLONG length = 0;
  std::string name = "COMPRESSED_DATA", head(10, '\0');
  fits_get_colnum(fits.get(), CASEINSEN, name.data(), &column, &status);
  fits_read_descriptll(fits.get(), column, tile + 1, &length, nullptr, &status);
  if (status == 0 && length == 0) return true;  // it is stored in another way
  fits_read_col(fits.get(), TBYTE, column, tile + 1, 1, std::ssize(head), nullptr, head.data(), nullptr,
                &status);
  return status == 0 && head.starts_with("\xdd\x99") &&
         number_from(head.substr(2, 4), true) * number_from(head.substr(6, 4), true) ==
             static_cast<std::uint64_t>(samples);
}

void limit_child_resources(Index more_bytes) {
  const rlimit no_core{};
  setrlimit(RLIMIT_CORE, &no_core);
  dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
#ifndef __SANITIZE_ADDRESS__  // whose own allocator maps far more than is asked of it
  Index pages = 0;
  std::ifstream("/proc/self/statm") >> pages;
  rlimit space{};
  getrlimit(RLIMIT_AS, &space);
  space.rlim_cur = std::min<rlim_t>(space.rlim_cur, pages * sysconf(_SC_PAGESIZE) + more_bytes);
  if (pages > 0) setrlimit(RLIMIT_AS, &space);
#else
  static_cast<void>(more_bytes);
#endif
}

/// Ends the process if it uses the processor for far longer than such a tile needs.
void set_cpu_timeout(Index samples) {
  constexpr Index kLeastSamplesASecond = 1'000'000;
  const itimerval limit{.it_value = {.tv_sec = 1 + samples / kLeastSamplesASecond}};
  setitimer(ITIMER_VIRTUAL, &limit, nullptr);
}

template <class Real>
ChildStatus decode_tiles(const FitsFile& fits, const TileGrid& grid, const StoredArray& array, File& out) {
  const bool hcompress = fits.text("ZCMPTYPE").value_or("").starts_with("HCOMPRESS");
  std::vector<Real> samples;
  for (Index tile = 0; tile < sample_count(grid.counts); ++tile) {
    const Region box = grid.region(tile, array.shape);
    samples.resize(sample_count(box.shape));
    set_cpu_timeout(std::ssize(samples));
    if (hcompress && !hcompress_fits(fits, tile, std::ssize(samples))) return kDamaged;
    std::vector<long> first, last, step(box.shape.size(), 1);
    for (std::size_t axis = box.shape.size(); axis-- > 0;) {
      first.push_back(box.start[axis] + 1);
      last.push_back(box.start[axis] + box.shape[axis]);
    }
    Real missing = NAN;
    int status = 0, any_missing = 0;
    fits_read_subset(fits.get(), sizeof(Real) == 4 ? TFLOAT : TDOUBLE, first.data(), last.data(), step.data(),
                     &missing, samples.data(), &any_missing, &status);
    if (status != 0) return kDamaged;
    try {
      array.write(out, box, reinterpret_cast<const char*>(samples.data()));
    } catch (const Error&) {
      return kNoRoom;
    }
  }
  return kDone;
}

/// Returns the exit status of `work`, or `kDamaged` if it ends in any other way.
int run_in_child(Index more_bytes, const std::function<ChildStatus()>& work) {
  std::signal(SIGCHLD, SIG_DFL);  // if the caller left it ignored, there would be no status to wait for
  const pid_t child = fork();
  if (child < 0) throw Error("no process can be started to unpack it");
  if (child == 0) {
    try {
      limit_child_resources(more_bytes);
      _exit(work());
    } catch (...) {
      _exit(kDamaged);
    }
  }
  int status = 0;
  while (waitpid(child, &status, 0) < 0)
    if (errno != EINTR) return kDamaged;
  return WIFEXITED(status) ? WEXITSTATUS(status) : kDamaged;
}

}  // namespace

std::shared_ptr<File> unpack_tiles(const FitsFile& fits, const std::vector<Index>& shape, SampleType type,
                                   Index memory) {
  const Index bitpix = fits.integer("ZBITPIX").value_or(0);
  if (bitpix == 64) unsupported("compressed 64-bit integers; unpack it with astropy");
  const TileGrid grid = grid_of(fits, shape);
  // CFITSIO keeps a row of tiles, each with its flags for blanks, and works on several copies of one.
  constexpr Index kCopies = 6, kLibraryBytes = 4 << 20;
  const Index sample_bytes = std::max<Index>(std::abs(bitpix) / 8, bytes_of(type)) + 1;
  const Index needed = checked_count({checked_count(grid.size), grid.counts.back() + kCopies}) * sample_bytes;
  require_memory(needed, memory);

  const StoredArray array{.shape = shape, .width = bytes_of(type)};
  const auto no_room = [] {
    return Error("cannot write its unpacked copy; set TMPDIR to a folder with room");
  };
  auto unpacked = File::scratch();
  try {
    unpacked->extend(array.bytes());
  } catch (const Error&) {
    throw no_room();
  }
  const auto decode = type == SampleType::float32 ? decode_tiles<float> : decode_tiles<double>;
  const int status =
      run_in_child(needed + kLibraryBytes, [&] { return decode(fits, grid, array, *unpacked); });
  if (status == kNoRoom) throw no_room();
  if (status != kDone) damaged("one of its compressed tiles cannot be unpacked");
  return unpacked;
}

}  // namespace proxlens::io
