// Accesses to global memory, spelled out in PTX so that their size and strength are exact.
//
// PTX's memory model covers a race only between strong (relaxed or atomic) accesses of one size.
// So a table is only ever read and written as 64-bit words, whatever the width of its slots.
// Relaxed order is enough: a word is the whole message, and nothing is published through it.
#pragma once

using u8 = unsigned char;
using u32 = unsigned int;
using u64 = unsigned long long;

// A device address in the global state space.
using Address = u64;

#define FLOE_INLINE __device__ __forceinline__

constexpr u32 kWarpLanes = 32;
constexpr u32 kAllLanes = 0xffffffff;
constexpr u32 kWordBytes = 8;
constexpr u32 kWordBits = 64;

FLOE_INLINE u32 laneIndex() { return threadIdx.x % kWarpLanes; }

FLOE_INLINE u64 loadWord(Address address) {
  u64 word;
  asm volatile("ld.relaxed.gpu.global.u64 %0, [%1];" : "=l"(word) : "l"(address) : "memory");
  return word;
}

// Each word is read atomically, but the pair is not.
FLOE_INLINE void loadWordPair(Address address, u64& low, u64& high) {
  asm volatile("ld.relaxed.gpu.global.v2.u64 {%0, %1}, [%2];"
               : "=l"(low), "=l"(high)
               : "l"(address)
               : "memory");
}

FLOE_INLINE u32 load32(Address address) {
  u32 value;
  asm volatile("ld.relaxed.gpu.global.u32 %0, [%1];" : "=r"(value) : "l"(address) : "memory");
  return value;
}

// For plain accesses to what no other thread writes, and for CUDA's atomics, which are relaxed.
template <typename T>
FLOE_INLINE T* global(Address address) {
  return static_cast<T*>(__cvta_global_to_generic(address));
}
