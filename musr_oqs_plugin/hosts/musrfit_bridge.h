// A musrfit user function whose curves come from a Python helper process.
// musrfit_helper.py describes the exchange. OQS_PYTHON names the interpreter.
#ifndef MUSR_OQS_BRIDGE_H
#define MUSR_OQS_BRIDGE_H

#include <fcntl.h>
#include <spawn.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <locale>
#include <mutex>
#include <shared_mutex>
#include <sstream>
#include <string>
#include <vector>

extern char** environ;

namespace musr_oqs {

// musrfit gives a function no way to report an error, and any number would be fitted.
[[noreturn]] inline void stop(const std::string& reason) {
  std::fprintf(stderr, "\n**ERROR** musr-oqs stops the fit: %s\n", reason.c_str());
  std::fflush(nullptr);
  std::_Exit(1);
}

// The helper ends when this process does, since it then reads the end of the socket.
class Helper {
 public:
  static std::vector<double> ask(const std::string& request) {
    static Helper helper;
    std::lock_guard<std::mutex> lock(helper.mutex_);
    helper.send(request);
    std::int64_t count;
    helper.receive(&count, sizeof count);
    if (count < 0) {
      std::string reason(-count, ' ');
      helper.receive(&reason[0], reason.size());
      stop(reason);
    }
    std::vector<double> curve(count);
    helper.receive(curve.data(), count * sizeof(double));
    return curve;
  }

 private:
  Helper() {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends)) stop(std::strerror(errno));
    for (int end : ends) fcntl(end, F_SETFD, FD_CLOEXEC);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], 0);
    const char* words[] = {OQS_PYTHON, "-P", "-m", "musr_oqs_plugin.hosts.musrfit_helper", nullptr};
    pid_t pid;
    int error = posix_spawn(&pid, words[0], &actions, nullptr, const_cast<char**>(words), environ);
    if (error) stop(std::string(words[0]) + ": " + std::strerror(error) + ". " + kRemedy);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    link_ = ends[0];
  }

  void send(const std::string& text) {
    for (size_t done = 0; done < text.size();)
      done += moved(::send(link_, text.data() + done, text.size() - done, MSG_NOSIGNAL));
  }

  void receive(void* place, size_t size) {
    for (size_t done = 0; done < size;)
      done += moved(read(link_, static_cast<char*>(place) + done, size - done));
  }

  static size_t moved(ssize_t bytes) {
    if (bytes > 0) return bytes;
    if (bytes < 0 && errno == EINTR) return 0;
    stop(std::string("Python has ended; see its message above. ") + kRemedy);
  }

  static constexpr const char* kRemedy = "If it has moved, run musr-oqs musrfit-plugin again.";
  std::mutex mutex_;
  int link_;
};

// One THEORY line of one run. Threads share it, and all use one curve for each parameter set.
class Curve {
 public:
  double at(const char* name, double t, const std::vector<double>& values) {
    if (!(std::fabs(t) < 1e9)) stop("a time is not finite.");
    {
      std::shared_lock<std::shared_timed_mutex> lock(mutex_);
      if (holds(t, values)) return interpolate(t);
    }
    std::lock_guard<std::shared_timed_mutex> lock(mutex_);
    if (!holds(t, values)) {
      while (reach_ < t) reach_ *= 1.5;
      std::ostringstream request;
      request.imbue(std::locale::classic());
      request.precision(17);
      request << name << ' ' << reach_;
      for (double value : values) request << ' ' << value;
      nodes_ = Helper::ask(request.str() + '\n');
      values_ = values;
    }
    return interpolate(t);
  }

 private:
  bool holds(double t, const std::vector<double>& values) const {
    return !nodes_.empty() && t <= reach_ && values == values_;
  }

  // Through the six nearest nodes.
  double interpolate(double t) const {
    const long last = nodes_.size() - 1;
    const double place = last * std::sqrt(std::max(t, 0.0) / reach_);
    const long first = std::min(std::max(static_cast<long>(place) - 2, 0L), last - 5);
    static const double divisors[] = {-120, 24, -12, 12, -24, 120};
    double sum = 0;
    for (int k = 0; k < 6; ++k) {
      double term = nodes_[first + k] / divisors[k];
      for (int j = 0; j < 6; ++j)
        if (j != k) term *= place - (first + j);
      sum += term;
    }
    return sum;
  }

  std::shared_timed_mutex mutex_;
  std::vector<double> values_, nodes_;
  double reach_ = 10.5;
};

}  // namespace musr_oqs

// ROOT learns of a class when its name is first asked for, so that is done as the library loads.
#define OQS_FUNCTION(Type, name)                                                  \
  class Type : public PUserFcnBase {                                              \
   public:                                                                        \
    double operator()(double t, const std::vector<double>& p) const override {    \
      return curve_.at(name, t, p);                                               \
    }                                                                             \
                                                                                  \
   private:                                                                       \
    mutable musr_oqs::Curve curve_;                                               \
    ClassDefInlineOverride(Type, 0)                                               \
  };                                                                              \
  static const char* const Type##_is_known = Type::Class_Name();

#endif
