// What tests can set and read: StandInDriver.java has the same two lists, in the same order.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

using u32 = uint32_t;
using u64 = uint64_t;

enum Result : int {
  kSuccess = 0,
  kInvalidValue = 1,
  kOutOfMemory = 2,
  kNotInitialized = 3,
  kNoDevice = 100,
  kInvalidDevice = 101,
  kInvalidContext = 201,
  kInvalidPtx = 218,
  kUnsupportedPtxVersion = 222,
  kInvalidHandle = 400,
  kNotFound = 500,
  kNotReady = 600,
  kIllegalAddress = 700,
  kIllegalInstruction = 715,
  kMisalignedAddress = 716,
  kLaunchFailed = 719,
};

// Thrown anywhere in the driver, and turned into a result code and a line on stderr.
struct Error {
  Result result;
  std::string message;
};

inline void require(bool condition, Result result, const char* message) {
  if (!condition) throw Error{result, message};
}

struct Setting {
  const char* variable;
  u64 fallback;
  u64 value = 0;
};

enum SettingId {
  kSeed,
  kDevices,
  kDriverVersion,
  kComputeCapability,
  kMemoryBytes,
  kFailingAllocations,
  kFaultAtLaunch,
  kBlocksInOrder,
  kInitResult,
  kContextResult,
  kModuleResult,
  kEventsIgnored,
  kHangAtCall,
  kSettingCount
};

inline Setting settings[kSettingCount] = {
    {"FLOE_STAND_IN_SEED", 1},
    {"FLOE_STAND_IN_DEVICES", 1},
    {"FLOE_STAND_IN_DRIVER_VERSION", 12000},
    {"FLOE_STAND_IN_COMPUTE_CAPABILITY", 75},
    {"FLOE_STAND_IN_MEMORY_BYTES", u64{8} << 30},
    {"FLOE_STAND_IN_FAILING_ALLOCATIONS", 0},
    {"FLOE_STAND_IN_FAULT_AT_LAUNCH", 0},
    {"FLOE_STAND_IN_BLOCKS_IN_ORDER", 0},
    {"FLOE_STAND_IN_INIT_RESULT", 0},
    {"FLOE_STAND_IN_CONTEXT_RESULT", 0},
    {"FLOE_STAND_IN_MODULE_RESULT", 0},
    {"FLOE_STAND_IN_EVENTS_IGNORED", 0},
    {"FLOE_STAND_IN_HANG_AT_CALL", 0},
};

inline u64& setting(SettingId id) { return settings[id].value; }

inline void failIfSet(SettingId id) {
  require(!setting(id), Result(setting(id)), "injected error");
}

inline void readSettings() {
  for (Setting& each : settings) {
    const char* text = std::getenv(each.variable);
    each.value = text ? std::strtoull(text, nullptr, 0) : each.fallback;
  }
}

enum Counter {
  kInstructions,
  kSectors,
  kKernels,
  kFailedCas,
  kOverlappedCopies,
  kLiveResources,
  kCounterCount
};

inline u64 counters[kCounterCount];

// SplitMix64. Every choice of order comes from here, so a seed replays a run.
inline u64 randomState;

inline u64 random64() {
  u64 x = randomState += 0x9e3779b97f4a7c15;
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

inline u32 randomBelow(u32 bound) { return (random64() >> 32) * bound >> 32; }
