#include "core/memory.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace proxlens {
namespace {

namespace fs = std::filesystem;

class Cgroups : public testing::Test {
 protected:
  void TearDown() override { fs::remove_all(root_); }

  void put(const std::string& path, const std::string& text) const {
    fs::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text << "\n";
  }
  Index room() const { return cgroup_room(root_ / "memberships", root_); }

 private:
  fs::path root_ = fs::temp_directory_path() / ("proxlens-cgroups-" + std::to_string(getpid()));
};

TEST_F(Cgroups, SlurmLimitsTheJobAboveTheTask) {
  put("memberships", "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0");
  put("memory/memory.limit_in_bytes", "9223372036854771712");
  put("memory/slurm/job_7/memory.limit_in_bytes", "5000");
  put("memory/slurm/job_7/memory.stat", "rss 1\ntotal_cache 3000\ntotal_rss 800");
  put("memory/other/memory.limit_in_bytes", "10");
  EXPECT_EQ(room(), 4200);
}

TEST_F(Cgroups, TheSoftLimitOfVersionTwoCounts) {
  put("memberships", "0::/user/app");
  put("user/memory.max", "9000");
  put("user/app/memory.max", "max");
  put("user/app/memory.high", "3000");
  put("user/app/memory.stat", "anon 500\nfile 2000");
  EXPECT_EQ(room(), 2500);
}

TEST_F(Cgroups, AContainerSeesItsOwnGroupAsTheRoot) {
  put("memberships", "0::/containers/abc");
  put("memory.max", "700");
  EXPECT_EQ(room(), 700);
}

}  // namespace
}  // namespace proxlens
