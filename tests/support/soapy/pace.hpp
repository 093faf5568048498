// A converter's clock: how many samples it has got through since it was last asked.
#pragma once
#include <chrono>
#include <thread>

class Pace {
public:
    void start(double rate) {
        rate_ = rate;
        origin_ = Clock::now();
        told_ = 0;
    }

    size_t elapsed() {
        const auto total = size_t(std::chrono::duration<double>(Clock::now() - origin_).count() * rate_);
        const size_t fresh = total - told_;
        told_ = total;
        return fresh;
    }

    // Waits as long as `count` samples take. False, after the timeout, if that is longer.
    bool wait(size_t count, long timeoutUs) const {
        const long neededUs = long(1e6 * double(count) / rate_) + 1;
        std::this_thread::sleep_for(std::chrono::microseconds(std::min(neededUs, timeoutUs)));
        return neededUs <= timeoutUs;
    }

private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point origin_;
    double rate_ = 1;
    size_t told_ = 0;
};
