#include "apps/command.hpp"
#include "apps/manual.hpp"

namespace proxlens::app {

Command deblur_command();
Command denoise_command();
Command blur_command();
Command info_command();
Command psf_command();
Command compare_command();
Command reproduce_command();
Command bench_command();

}  // namespace proxlens::app

int main(int argc, char** argv) {
  using namespace proxlens::app;
  const std::vector commands{
      deblur_command(), denoise_command(), blur_command(),      info_command(),
      psf_command(),    compare_command(), reproduce_command(), bench_command(),
  };
  if (argc == 3 && std::string_view(argv[1]) == "--generate") return generate(commands, argv[2]);
  return dispatch(commands, argc, argv);
}
