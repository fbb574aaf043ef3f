#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include "apps/command.hpp"

namespace proxlens::app {

Command deblur_command();
Command denoise_command();
Command blur_command();
Command info_command();
Command psf_command();
Command compare_command();
Command reproduce_command();
Command bench_command();
Command devices_command();

namespace {

/// Fills closed standard descriptors, which the next open() would otherwise reuse. Each is opened in the
/// wrong mode, so that using it still fails. Also ignores SIGPIPE.
void guard_standard_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY);
  std::signal(SIGPIPE, SIG_IGN);
}

}  // namespace
}  // namespace proxlens::app

int main(int argc, char** argv) {
  using namespace proxlens::app;
  guard_standard_streams();
  const std::vector commands{
      deblur_command(),  denoise_command(),   blur_command(),  info_command(),    psf_command(),
      compare_command(), reproduce_command(), bench_command(), devices_command(),
  };
  if (argc == 3 && std::string_view(argv[1]) == "--generate") return generate(commands, argv[2]);
  return dispatch(commands, argc, argv);
}
