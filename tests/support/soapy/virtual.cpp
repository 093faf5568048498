// The driver "starfd_virtual": a SoapySDR device whose settings and air are radio.py's, at port=N.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <iomanip>
#include <sstream>

#include "streams.hpp"

namespace {

using std::string;
using Strings = std::vector<string>;

Strings split(const string &text) {
    std::istringstream stream(text);
    Strings words;
    for (string word; stream >> word;) words.push_back(word);
    return words;
}

class Virtual : public SoapySDR::Device {
public:
    explicit Virtual(int port) : port_(port), line_(port) { line_.ask("open"); }

    string getHardwareKey() const override { return "starfd virtual SoapySDR radio"; }
    SoapySDR::Kwargs getHardwareInfo() const override { return {{"serial", get("serial", 0, 0)}}; }
    size_t getNumChannels(const int way) const override { return std::stoul(get("channels", way, 0)); }
    bool getFullDuplex(const int way, const size_t c) const override { return number("full_duplex", way, c); }

    Strings listAntennas(const int way, const size_t c) const override { return split(get("antennas", way, c)); }
    string getAntenna(const int way, const size_t c) const override { return get("antenna", way, c); }
    void setAntenna(const int way, const size_t c, const string &name) override { set("antenna", way, c, name); }

    // One stage. The library's own code spreads an overall gain over it, and so hides its step.
    Strings listGains(const int, const size_t) const override { return {"PGA"}; }
    double getGain(const int way, const size_t c, const string &) const override { return number("gain", way, c); }
    void setGain(const int way, const size_t c, const string &, const double db) override { set("gain", way, c, db); }
    SoapySDR::Range getGainRange(const int way, const size_t c, const string &) const override {
        return ranges("gains", way, c).at(0);
    }
    // That code also counts from the stage's least gain, so modules with gains below 0 replace it.
    SoapySDR::Range getGainRange(const int way, const size_t c) const override {
        return fromZero(way, c) ? Device::getGainRange(way, c) : getGainRange(way, c, "PGA");
    }
    double getGain(const int way, const size_t c) const override {
        return fromZero(way, c) ? Device::getGain(way, c) : getGain(way, c, "PGA");
    }
    void setGain(const int way, const size_t c, const double db) override {
        fromZero(way, c) ? Device::setGain(way, c, db) : setGain(way, c, "PGA", db);
    }
    bool hasGainMode(const int way, const size_t) const override { return way == SOAPY_SDR_RX; }
    bool getGainMode(const int way, const size_t c) const override { return number("agc", way, c); }
    void setGainMode(const int way, const size_t c, const bool on) override { set("agc", way, c, on); }

    double getFrequency(const int way, const size_t c) const override { return number("frequency", way, c); }
    void setFrequency(const int way, const size_t c, const double hz, const SoapySDR::Kwargs &) override {
        set("frequency", way, c, hz);
    }
    SoapySDR::RangeList getFrequencyRange(const int way, const size_t c) const override {
        return ranges("frequencies", way, c);
    }
    double getSampleRate(const int way, const size_t c) const override { return number("rate", way, c); }
    void setSampleRate(const int way, const size_t c, const double hz) override { set("rate", way, c, hz); }
    SoapySDR::RangeList getSampleRateRange(const int way, const size_t c) const override {
        return ranges("rates", way, c);
    }
    double getBandwidth(const int way, const size_t c) const override { return number("bandwidth", way, c); }
    void setBandwidth(const int way, const size_t c, const double hz) override { set("bandwidth", way, c, hz); }
    SoapySDR::RangeList getBandwidthRange(const int way, const size_t c) const override {
        return ranges("bandwidths", way, c);
    }

    Strings getStreamFormats(const int way, const size_t c) const override { return split(get("formats", way, c)); }
    string getNativeStreamFormat(const int way, const size_t c, double &fullScale) const override {
        fullScale = number("native_full_scale", way, c);
        return get("native", way, c);
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(const int way, const size_t c) const override {
        SoapySDR::ArgInfo length;
        length.key = "bufferLength";
        length.value = "0";
        return SoapySDR::ArgInfoList(size_t(number("offers_buffer_length", way, c)), length);
    }
    SoapySDR::Stream *setupStream(const int way, const string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        set("streamed", way, channels.at(0), channels.at(0));
        line_.ask("arguments " + std::to_string(way), SoapySDR::KwargsToString(args));
        Stream *stream = way == SOAPY_SDR_TX ? static_cast<Stream *>(new Sending(port_, way, format))
                                             : new Receiving(port_, format, received_);
        return reinterpret_cast<SoapySDR::Stream *>(stream);
    }
    void closeStream(SoapySDR::Stream *handle) override { delete &of(handle); }
    size_t getStreamMTU(SoapySDR::Stream *handle) const override { return of(handle).mtu; }

    int activateStream(SoapySDR::Stream *handle, const int flags, const long long, const size_t count) override {
        const Stream::Entered entered(of(handle));
        if (flags || count) return SOAPY_SDR_NOT_SUPPORTED;
        of(handle).activate(of(handle).trait("rate"));
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *handle, const int, const long long) override {
        const Stream::Entered entered(of(handle));
        of(handle).deactivate();
        return 0;
    }
    int readStream(SoapySDR::Stream *handle, void *const *buffers, const size_t count, int &flags,
                   long long &timeNs, const long timeoutUs) override {
        const Stream::Entered entered(of(handle));
        return dynamic_cast<Receiving &>(of(handle)).read(buffers[0], count, flags, timeNs, timeoutUs);
    }
    int writeStream(SoapySDR::Stream *handle, const void *const *buffers, const size_t count, int &,
                    const long long, const long timeoutUs) override {
        const Stream::Entered entered(of(handle));
        return dynamic_cast<Sending &>(of(handle)).write(buffers[0], count, timeoutUs);
    }
    int readStreamStatus(SoapySDR::Stream *handle, size_t &, int &, long long &, const long) override {
        const Stream::Entered entered(of(handle));
        return dynamic_cast<Sending &>(of(handle)).status();
    }

private:
    static Stream &of(SoapySDR::Stream *handle) { return *reinterpret_cast<Stream *>(handle); }

    bool fromZero(int way, size_t c) const { return getGainRange(way, c, "PGA").minimum() == 0; }

    string get(const string &name, int way, size_t channel) const {
        return line_.ask("get " + name + " " + std::to_string(way) + " " + std::to_string(channel));
    }
    double number(const string &name, int way, size_t channel) const { return std::stod(get(name, way, channel)); }

    SoapySDR::RangeList ranges(const string &name, int way, size_t channel) const {
        std::istringstream stream(get(name, way, channel));
        SoapySDR::RangeList list;
        for (double low, high, step; stream >> low >> high >> step;) list.emplace_back(low, high, step);
        return list;
    }

    template <class T> void set(const string &name, int way, size_t channel, const T &value) {
        std::ostringstream words;
        words << std::setprecision(17) << "set " << name << " " << way << " " << channel << " " << value;
        line_.ask(words.str());
    }

    const int port_;
    mutable Line line_;
    std::vector<Sample> received_;
};

// Each serial number in among=A+B is one more radio on the bus.
SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (!args.count("among")) return {args};
    string serials = args.at("among");
    std::replace(serials.begin(), serials.end(), '+', ' ');
    SoapySDR::KwargsList found;
    for (const auto &serial : split(serials)) found.push_back({{"serial", serial}});
    return found;
}

SoapySDR::Registry registry(
    "starfd_virtual", find,
    [](const SoapySDR::Kwargs &args) -> SoapySDR::Device * { return new Virtual(std::stoi(args.at("port"))); },
    SOAPY_SDR_ABI_VERSION);

}  // namespace
