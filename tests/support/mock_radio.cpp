// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR module that behaves as the drivers' sources say, and opens nothing. It paces, queues, overflows and
// refuses settings. In the folder $MOCK_RADIO it reads to_receive.cf32, and writes air.cf32 and settings.
// The channels of to_receive.cf32 are interleaved. The names of channel 1's settings end in _1.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <complex>
#include <cstdio>
#include <deque>
#include <fstream>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;
using SoapySDR::Kwargs, SoapySDR::Range, SoapySDR::RangeList;
using Stages = std::vector<std::pair<std::string, Range>>;

struct Model {
  std::string key;
  long queue, transfer;  // samples held, and how many leave at once
  Range tunable;         // a frequency outside is ignored, whatever `advertised` says
  Range advertised;
  RangeList rates, bandwidths;
  Stages receiving, sending;
  std::vector<std::string> antennas = {"TX/RX"};
  size_t channels = 1;
};

RangeList points(std::initializer_list<double> values) {
  RangeList ranges;
  for (double value : values) ranges.emplace_back(value, value);
  return ranges;
}

// clang-format off
const std::map<std::string, Model> kModels = {
    {"hackrf", {"HackRF", 19 * 131072, 131072, {0, 7250e6}, {0, 7250e6}, points({1e6, 2e6, 3e6, 4e6, 8e6, 10e6, 20e6}),
                points({1.75e6, 2.5e6, 3.5e6, 5e6}), {{"LNA", {0, 40}}, {"AMP", {0, 14}}, {"VGA", {0, 62}}},
                {{"VGA", {0, 47}}, {"AMP", {0, 14}}}}},
    {"lime", {"FT601", 1 << 22, 1020, {30e6, 3800e6}, {30e6, 3800e6}, {{1e5, 61.44e6}}, {{1.4e6, 130e6}},
              {{"LNA", {0, 61}}}, {{"PAD", {0, 52}}}, {"LNAH", "LNAW", "Auto"}, 2}},
    {"bladerf", {"bladeRF", 1 << 17, 4096, {70e6, 6000e6}, {70e6, 6000e6}, {{520834, 61.44e6}}, {{2e5, 56e6}},
                 {{"full", {0, 60}}}, {}, {"RX"}, 2}},
    {"sdrplay", {"SDRplay", 1 << 19, 1, {1e3, 2000e6}, {1e3, 2000e6}, {{1e6, 1e6}, {2e6, 10.66e6}},
                 points({2e5, 3e5, 6e5, 1.536e6, 5e6, 6e6}), {{"IFGR", {20, 59}}, {"RFGR", {0, 9}}}, {}}},
    {"plutosdr", {"PlutoSDR", 1 << 17, 1 << 15, {325e6, 3800e6}, {70e6, 6000e6}, {{65105, 61.44e6}}, {{2e5, 56e6}},
                  {{"PGA", {0, 73}}}, {{"PGA", {0, 89}}}}},
    {"rtlsdr", {"RTLSDR", 15 * 131072, 1, {24e6, 1764e6}, {24e6, 1764e6}, {{900001, 3.2e6}}, {{0, 8e6}},
                {{"TUNER", {0, 49.6}}}, {}}},
};
// clang-format on

class Radio : public SoapySDR::Device {
 public:
  Radio(const Model& model, const Kwargs& arguments)
      : model_(model), folder_(std::getenv("MOCK_RADIO")), arguments_(arguments) {
    std::puts("a driver's chatter");
    set("automatic_gain", model.key == "PlutoSDR");
    if (model.key == "HackRF") set("AMP", 0);
  }

  std::string getDriverKey() const override { return model_.key; }
  size_t getNumChannels(int) const override { return model_.channels; }
  std::vector<std::string> listAntennas(int, size_t) const override { return model_.antennas; }
  void setAntenna(int, size_t channel, const std::string& name) override {
    if (!arguments_.count("stuck_antenna")) antennas_[channel] = name == "Auto" ? "LNAW" : name;
    set("antenna_is_lnaw", antennas_[channel] == "LNAW", channel);
  }
  std::string getAntenna(int, size_t channel) const override { return antennas_[channel]; }

  RangeList getSampleRateRange(int, size_t) const override { return model_.rates; }
  void setSampleRate(int, size_t channel, double rate) override { set("rate", rate, channel); }
  double getSampleRate(int, size_t channel) const override { return get("rate", channel); }

  RangeList getBandwidthRange(int, size_t) const override { return model_.bandwidths; }
  void setBandwidth(int, size_t channel, double hz) override {
    double rounded_down = model_.bandwidths[0].minimum();
    for (const Range& range : model_.bandwidths)
      if (range.minimum() <= hz) rounded_down = std::min(hz, range.maximum());
    set("bandwidth", rounded_down, channel);
  }
  double getBandwidth(int, size_t channel) const override { return get("bandwidth", channel); }

  std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
  RangeList getFrequencyRange(int, size_t, const std::string&) const override { return {model_.advertised}; }
  void setFrequency(int, size_t channel, const std::string&, double hz, const Kwargs&) override {
    if (model_.tunable.minimum() <= hz && hz <= model_.tunable.maximum()) set("frequency", hz, channel);
  }
  double getFrequency(int, size_t channel, const std::string&) const override { return get("frequency", channel); }

  bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX && model_.key != "HackRF"; }
  void setGainMode(int, size_t channel, bool automatic) override { set("automatic_gain", automatic, channel); }
  std::vector<std::string> listGains(int direction, size_t) const override {
    std::vector<std::string> names;
    for (const auto& stage : stages(direction)) names.push_back(stage.first);
    return names;
  }
  Range getGainRange(int direction, size_t, const std::string& name) const override {
    for (const auto& stage : stages(direction))
      if (stage.first == name) return stage.second;
    return {};
  }
  void setGain(int direction, size_t channel, double gain) override {
    if (model_.key == "HackRF") return set("AMP", gain > (direction == SOAPY_SDR_RX ? 51 : 23) ? 14 : 0);
    Device::setGain(direction, channel, gain);
  }
  void setGain(int, size_t channel, const std::string& name, double gain) override {
    if (arguments_.count(named("stuck_gain", channel)) || (model_.key == "bladeRF" && !streaming_)) return;
    if (name == "AMP") reported_amplifier_ = 14 * (gain > 0);
    if (name != "AMP" || streaming_) set(name, name == "AMP" ? reported_amplifier_ : gain, channel);
  }
  double getGain(int, size_t channel, const std::string& name) const override {
    if (model_.key == "bladeRF" && !streaming_) return 60;
    return name == "AMP" ? reported_amplifier_ : get(name, channel);
  }

  // In GNU Radio 3.10.12, Companion's RTL-SDR block sets this.
  SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
    SoapySDR::ArgInfo length;
    length.key = "bufflen";
    return {length};
  }
  SoapySDR::Stream* setupStream(int direction, const std::string&, const std::vector<size_t>& channels,
                                const Kwargs&) override {
    channels_ = channels.size();
    if (direction == SOAPY_SDR_TX) air_.open(folder_ + "/air.cf32", std::ios::binary);
    to_receive_.open(folder_ + "/to_receive.cf32", std::ios::binary);
    return reinterpret_cast<SoapySDR::Stream*>(this);
  }
  size_t getStreamMTU(SoapySDR::Stream*) const override { return 131072; }
  int activateStream(SoapySDR::Stream*, int, long long, size_t) override {
    set("started", 1);
    streaming_ = true;
    start_ = Clock::now();
    return 0;
  }
  // What is still queued is lost.
  int deactivateStream(SoapySDR::Stream*, int, long long) override {
    send_what_is_due();
    air_.close();
    to_receive_.close();
    streaming_ = false;
    return 0;
  }

  int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long, long) override {
    send_what_is_due();
    const long room = std::min<long>(count, model_.queue - long(queue_.size()));
    if (!room) std::this_thread::sleep_for(std::chrono::milliseconds(2));
    const Sample* samples = static_cast<const Sample*>(buffers[0]);
    queue_.insert(queue_.end(), samples, samples + room);
    return int(room);
  }

  int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&, long) override {
    const long forced = arguments_.count("overflow_at") ? std::stol(arguments_["overflow_at"]) : -1;
    if (due() - done_ > model_.queue || (forced >= 0 && done_ >= forced)) {
      const long lost = forced >= 0 ? 50000 : due() - done_;
      arguments_.erase("overflow_at");
      to_receive_.seekg(lost * channels_ * sizeof(Sample), std::ios::cur);
      done_ += lost;
      return SOAPY_SDR_OVERFLOW;
    }
    while (due() < done_ + long(count)) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    std::vector<Sample> samples(count * channels_);
    to_receive_.read(reinterpret_cast<char*>(samples.data()), samples.size() * sizeof(Sample));
    for (size_t channel = 0; channel < channels_; ++channel)
      for (size_t n = 0; n < count; ++n) static_cast<Sample*>(buffers[channel])[n] = samples[n * channels_ + channel];
    done_ += count;
    return int(count);
  }

 private:
  const Stages& stages(int direction) const { return direction == SOAPY_SDR_RX ? model_.receiving : model_.sending; }
  static std::string named(const std::string& setting, size_t channel) { return channel ? setting + "_1" : setting; }
  double get(const std::string& setting, size_t channel = 0) const {
    const std::string name = named(setting, channel);
    return settings_.count(name) ? settings_.at(name) : 0;
  }
  void set(const std::string& setting, double value, size_t channel = 0) {
    const std::string name = named(setting, channel);
    settings_[name] = value;
    std::ofstream(folder_ + "/settings", std::ios::app) << name << ' ' << std::to_string(value) << '\n';
  }
  long due() const { return long(std::chrono::duration<double>(Clock::now() - start_).count() * get("rate")); }

  // Only whole transfers leave, and the air time of one that is not ready is lost.
  void send_what_is_due() {
    for (; done_ + model_.transfer <= due(); done_ += model_.transfer) {
      if (long(queue_.size()) < model_.transfer || arguments_.count("stalled")) continue;
      const std::vector<Sample> transfer(queue_.begin(), queue_.begin() + model_.transfer);
      queue_.erase(queue_.begin(), queue_.begin() + model_.transfer);
      air_.write(reinterpret_cast<const char*>(transfer.data()), transfer.size() * sizeof(Sample)).flush();
    }
  }

  const Model& model_;
  std::string folder_;
  Kwargs arguments_;
  std::map<std::string, double> settings_;
  std::deque<Sample> queue_;
  std::ofstream air_;
  std::ifstream to_receive_;
  Clock::time_point start_;
  long done_ = 0;
  bool streaming_ = false;
  size_t channels_ = 1;  // in the stream
  std::vector<std::string> antennas_{model_.channels, model_.antennas[0]};
  double reported_amplifier_ = 0;  // SoapyHackRF reads back a named AMP gain that it has not applied
};

SoapySDR::KwargsList find(const Kwargs& arguments) { return {arguments}; }
SoapySDR::Device* make(const Kwargs& arguments) { return new Radio(kModels.at(arguments.at("driver")), arguments); }

const SoapySDR::Registry hackrf("hackrf", find, make, SOAPY_SDR_ABI_VERSION),
    lime("lime", find, make, SOAPY_SDR_ABI_VERSION), pluto("plutosdr", find, make, SOAPY_SDR_ABI_VERSION),
    rtlsdr("rtlsdr", find, make, SOAPY_SDR_ABI_VERSION), bladerf("bladerf", find, make, SOAPY_SDR_ABI_VERSION),
    sdrplay("sdrplay", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
