// A libcuda.so.1 for tests: the driver calls that Floe makes, over an interpreter of its PTX.
// It is stricter than a real driver wherever that can expose a mistake. It says nothing of speed.

#include <unistd.h>

#include <cstdio>
#include <mutex>

#include "streams.h"
#include "warp.h"

namespace {

using Module = std::map<std::string, Kernel>;

std::mutex mutex;
bool initialized;
int contextUsers;  // Its address is the context's handle.
thread_local void* currentContext;
Result stickyFault;
std::string firstComplaint;
Handles<Event> events;
Handles<Module> modules;

[[maybe_unused]] const bool configured = (readSettings(), randomState = setting(kSeed), true);

Result complain(const char* name, const Error& error) {
  std::fprintf(stderr, "stand-in CUDA driver: %s: %s\n", name, error.message.c_str());
  if (firstComplaint.empty()) firstComplaint = error.message;
  if (error.result >= kIllegalAddress) stickyFault = error.result;
  return error.result;
}

// The lock is free meanwhile, so that a test can end the hang.
void hangIfDue(std::unique_lock<std::mutex>& lock) {
  while (setting(kHangAtCall) == 1) {
    lock.unlock();
    usleep(10'000);
    lock.lock();
  }
  if (setting(kHangAtCall) > 1) setting(kHangAtCall)--;
}

Result call(const char* name, const std::function<void()>& body) {
  std::unique_lock<std::mutex> lock(mutex);
  if (std::strncmp(name, "cu", 2) == 0) hangIfDue(lock);
  try {
    body();
    return kSuccess;
  } catch (const Error& error) {
    return complain(name, error);
  } catch (const std::exception& error) {
    return complain(name, {kLaunchFailed, error.what()});
  }
}

Result onDevice(const char* name, int device, const std::function<void()>& body) {
  return call(name, [&] {
    require(initialized, kNotInitialized, "cuInit was not called");
    require(u64(device) < setting(kDevices), kInvalidDevice, "no such device");
    body();
  });
}

Result inContext(const char* name, const std::function<void()>& body) {
  return call(name, [&] {
    require(currentContext && contextUsers > 0, kInvalidContext, "this thread has no context");
    require(stickyFault == kSuccess, stickyFault, "an earlier fault is sticky");
    body();
  });
}

Result copy(const char* name, u64 to, bool toHost, u64 from, bool fromHost, u64 bytes, Stream* on) {
  return inContext(name, [&] {
    memory.range(to, bytes, toHost, kInvalidValue);
    memory.range(from, bytes, fromHost, kInvalidValue);
    streams.get(on).queue.push_back({Work::kCopy, [=] {
      std::memcpy(memory.range(to, bytes, toHost, kIllegalAddress),
                  memory.range(from, bytes, fromHost, kIllegalAddress), bytes);
    }});
  });
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

Result cuInit(u32) {
  return call(__func__, [] {
    require(setting(kDevices) > 0, kNoDevice, "no device");
    failIfSet(kInitResult);
    initialized = true;
  });
}

Result cuDriverGetVersion(int* version) {
  return call(__func__, [&] { *version = setting(kDriverVersion); });
}

Result cuDeviceGetCount(int* count) {
  return onDevice(__func__, 0, [&] { *count = setting(kDevices); });
}

Result cuDeviceGet(int* device, int ordinal) {
  return onDevice(__func__, ordinal, [&] { *device = ordinal; });
}

Result cuDeviceGetName(char* name, int length, int device) {
  return onDevice(__func__, device, [&] { std::snprintf(name, length, "Stand-in GPU"); });
}

Result cuDeviceGetAttribute(int* value, int attribute, int device) {
  enum { kMajor = 75, kMinor = 76 };
  return onDevice(__func__, device, [&] {
    switch (attribute) {
      case kMajor: *value = setting(kComputeCapability) / 10; break;
      case kMinor: *value = setting(kComputeCapability) % 10; break;
      default: throw Error{kInvalidValue, "unknown attribute"};
    }
  });
}

Result cuDevicePrimaryCtxRetain(void** context, int device) {
  return onDevice(__func__, device, [&] {
    failIfSet(kContextResult);
    contextUsers++;
    counters[kLiveResources]++;
    *context = &contextUsers;
  });
}

Result cuDevicePrimaryCtxRelease_v2(int device) {
  return onDevice(__func__, device, [] {
    require(contextUsers > 0, kInvalidContext, "the context was not retained");
    contextUsers--;
    counters[kLiveResources]--;
  });
}

Result cuCtxSetCurrent(void* context) {
  return call(__func__, [&] {
    require(!context || context == &contextUsers, kInvalidContext, "unknown context");
    currentContext = context;
  });
}

Result cuMemGetInfo_v2(size_t* free, size_t* total) {
  return inContext(__func__, [&] {
    *free = memory.freeDeviceBytes();
    *total = setting(kMemoryBytes);
  });
}

Result cuMemAlloc_v2(u64* address, size_t bytes) {
  return inContext(__func__, [&] { *address = memory.allocate(Space::kDevice, bytes); });
}

Result cuMemAllocHost_v2(u64* address, size_t bytes) {
  return inContext(__func__, [&] { *address = memory.allocate(Space::kPinned, bytes); });
}

// A real driver may wait for pending work before it frees. Here that work faults instead.
Result cuMemFree_v2(u64 address) {
  return inContext(__func__, [&] { memory.free(address, false); });
}

Result cuMemFreeHost(u64 address) {
  return inContext(__func__, [&] { memory.free(address, true); });
}

Result cuMemcpyHtoDAsync_v2(u64 to, u64 from, size_t bytes, Stream* stream) {
  return copy(__func__, to, false, from, true, bytes, stream);
}

Result cuMemcpyDtoHAsync_v2(u64 to, u64 from, size_t bytes, Stream* stream) {
  return copy(__func__, to, true, from, false, bytes, stream);
}

Result cuMemcpyDtoDAsync_v2(u64 to, u64 from, size_t bytes, Stream* stream) {
  return copy(__func__, to, false, from, false, bytes, stream);
}

Result cuMemsetD8Async(u64 address, unsigned char value, size_t bytes, Stream* stream) {
  return inContext(__func__, [&] {
    memory.range(address, bytes, false, kInvalidValue);
    streams.get(stream).queue.push_back({Work::kOther, [=] { memory.fill(address, value, bytes); }});
  });
}

Result cuStreamCreate(Stream** stream, u32) {
  return inContext(__func__, [&] { *stream = streams.add(); });
}

Result cuStreamSynchronize(Stream* stream) {
  return inContext(__func__, [&] { drain(streams.get(stream)); });
}

Result cuStreamDestroy_v2(Stream* stream) {
  return inContext(__func__, [&] {
    require(streams.get(stream).queue.empty(), kInvalidValue, "nobody waited for its work");
    streams.remove(stream);
  });
}

Result cuStreamWaitEvent(Stream* stream, Event* event, u32) {
  return inContext(__func__, [&] {
    if (setting(kEventsIgnored)) return;
    streams.get(stream).queue.push_back({Work::kOther, [] {}, events.get(event).lastRecord});
  });
}

Result cuEventCreate(Event** event, u32 flags) {
  enum { kDisableTiming = 2 };
  return inContext(__func__, [&] { *event = events.add({!(flags & kDisableTiming)}); });
}

Result cuEventRecord(Event* event, Stream* stream) {
  return inContext(__func__, [&] {
    auto reached = events.get(event).lastRecord = std::make_shared<bool>(false);
    auto instructions = event->instructions;
    streams.get(stream).queue.push_back({Work::kOther, [=] {
      *reached = true;
      *instructions = counters[kInstructions];
    }});
  });
}

// No time, but a count: a nanosecond for each warp-instruction. It shows what two events enclose.
Result cuEventElapsedTime(float* millis, Event* start, Event* end) {
  return inContext(__func__, [&] {
    for (const Event& each : {events.get(start), events.get(end)}) {
      require(each.timed && each.lastRecord, kInvalidHandle, "the event has no time");
      require(*each.lastRecord, kNotReady, "the event was not reached");
    }
    *millis = (*end->instructions - *start->instructions) / 1e6;
  });
}

Result cuEventDestroy_v2(Event* event) {
  return inContext(__func__, [&] { events.remove(event); });
}

Result cuModuleLoadData(Module** module, const char* source) {
  return inContext(__func__, [&] {
    failIfSet(kModuleResult);
    *module = modules.add(Parser::parse(source));
  });
}

Result cuModuleUnload(Module* module) {
  return inContext(__func__, [&] { modules.remove(module); });
}

Result cuModuleGetFunction(Kernel** kernel, Module* module, const char* name) {
  return inContext(__func__, [&] {
    require(modules.get(module).count(name), kNotFound, "no such kernel");
    *kernel = &module->at(name);
  });
}

Result cuLaunchKernel(Kernel* kernel, u32 blocks, u32 gridY, u32 gridZ, u32 threads, u32 blockY,
                      u32 blockZ, u32 sharedBytes, Stream* stream, char** arguments, void** extra) {
  return inContext(__func__, [&] {
    require(gridY * gridZ * blockY * blockZ == 1 && !sharedBytes && !extra, kInvalidValue,
            "only plain one-dimensional launches are offered");
    require(blocks > 0 && threads > 0 && threads % kLanes == 0 && threads <= kernel->maxThreads,
            kInvalidValue, "a launch needs blocks of whole warps, within the kernel's bound");
    std::string parameters;
    for (u32 end : kernel->parameterEnds) parameters.append(*arguments++, end - parameters.size());
    bool injected = setting(kFaultAtLaunch) > 0 && --setting(kFaultAtLaunch) == 0;
    streams.get(stream).queue.push_back({Work::kKernel, [=] {
      require(!injected, kLaunchFailed, "injected launch fault");
      runKernel(*kernel, parameters, blocks, threads);
    }});
  });
}

// The native methods of StandInDriver.java. They take only numbers, so they need no jni.h.

void Java_dev_floe_server_cuda_StandInDriver_write(void*, void*, int id, u64 value) {
  call(__func__, [&] {
    setting(SettingId(id)) = value;
    if (id == kSeed) randomState = value;
  });
}

u64 Java_dev_floe_server_cuda_StandInDriver_read(void*, void*, int counter) {
  std::lock_guard<std::mutex> lock(mutex);
  return counters[counter];
}

char Java_dev_floe_server_cuda_StandInDriver_complaintAt(void*, void*, int index) {
  std::lock_guard<std::mutex> lock(mutex);
  return size_t(index) < firstComplaint.size() ? firstComplaint[index] : 0;
}

// Stands for a new process: a fault is forgotten, and so is all that it left behind.
void Java_dev_floe_server_cuda_StandInDriver_reset(void*, void*) {
  call(__func__, [] {
    memory.freeAll();
    streams = {};
    events = {};
    modules = {};
    contextUsers = 0;
    currentContext = nullptr;
    initialized = false;
    stickyFault = kSuccess;
    firstComplaint.clear();
    readSettings();
    randomState = setting(kSeed);
    std::fill(counters, counters + kCounterCount, 0);
  });
}

}  // extern "C"
#pragma GCC visibility pop
