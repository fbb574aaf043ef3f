#include "io/file.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

class BufferedText : public TextOutput {
 public:
  explicit BufferedText(const std::string& path)
      : subject_("cannot write " + one_line(path)),
        pending_(naming(subject_, [&] { return pending_file(path); })) {}

  void append(std::string_view bytes) override {
    constexpr std::size_t kBuffer = 1 << 16;
    buffer_ += bytes;
    if (buffer_.size() >= kBuffer) flush();
  }
  void finish() override {
    flush();
    naming(subject_, [&] { pending_->finish(); });
  }
  void commit() override {
    flush();
    naming(subject_, [&] { pending_->commit(); });
  }

 private:
  void flush() {
    naming(subject_, [&] { pending_->file().append(buffer_); });
    buffer_.clear();
  }

  std::string subject_, buffer_;
  std::unique_ptr<Destination> pending_;
};

}  // namespace

std::unique_ptr<TextOutput> create_text(const std::filesystem::path& path) {
  return std::make_unique<BufferedText>(path);
}

}  // namespace proxlens::io
