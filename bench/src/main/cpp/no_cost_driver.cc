// A libcuda.so.1 whose device costs nothing, to time all that the host does around a GPU. It says
// nothing of a GPU's speed, and it must never serve anybody: it stores no key and answers PUT.
//
// A server checks its device before it serves, so this begins as the tests' stand-in driver. From
// the first allocation after the file named by FLOE_NO_COST_SWITCH exists, it does no more work.

#include <unistd.h>

#define cuMemAlloc_v2 standInMemAlloc
#define cuMemFree_v2 standInMemFree
#define cuMemcpyHtoDAsync_v2 standInUpload
#define cuMemcpyDtoHAsync_v2 standInDownload
#define cuMemsetD8Async standInMemset
#define cuLaunchKernel standInLaunch
#include "../../../../server/src/test/native/driver.cpp"
#undef cuMemAlloc_v2
#undef cuMemFree_v2
#undef cuMemcpyHtoDAsync_v2
#undef cuMemcpyDtoHAsync_v2
#undef cuMemsetD8Async
#undef cuLaunchKernel

namespace {

constexpr int kPutOutcome = 2;

// Nothing reads or writes it.
constexpr u64 kAnyAddress = u64{1} << 40;

bool noCost;

// Where kernels count the keys that they read out, for a snapshot. They find none.
u64 counter;

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

Result cuMemAlloc_v2(u64* address, size_t bytes) {
  const char* file = std::getenv("FLOE_NO_COST_SWITCH");
  noCost = noCost || (file && access(file, F_OK) == 0);
  if (!noCost) return standInMemAlloc(address, bytes);
  *address = kAnyAddress;
  return kSuccess;
}

Result cuMemFree_v2(u64 address) { return noCost ? kSuccess : standInMemFree(address); }

Result cuMemcpyHtoDAsync_v2(u64 to, u64 from, size_t bytes, Stream* stream) {
  return noCost ? kSuccess : standInUpload(to, from, bytes, stream);
}

Result cuMemcpyDtoHAsync_v2(u64 to, u64 from, size_t bytes, Stream* stream) {
  if (!noCost) return standInDownload(to, from, bytes, stream);
  std::memset(reinterpret_cast<void*>(to), from == counter ? 0 : kPutOutcome, bytes);
  return kSuccess;
}

Result cuMemsetD8Async(u64 address, unsigned char value, size_t bytes, Stream* stream) {
  if (noCost && value == 0 && bytes == sizeof(u32)) counter = address;
  return noCost ? kSuccess : standInMemset(address, value, bytes, stream);
}

Result cuLaunchKernel(Kernel* kernel, u32 blocks, u32 gridY, u32 gridZ, u32 threads, u32 blockY,
                      u32 blockZ, u32 sharedBytes, Stream* stream, char** arguments, void** extra) {
  if (noCost) return kSuccess;
  return standInLaunch(kernel, blocks, gridY, gridZ, threads, blockY, blockZ, sharedBytes, stream,
                       arguments, extra);
}

}  // extern "C"
#pragma GCC visibility pop
