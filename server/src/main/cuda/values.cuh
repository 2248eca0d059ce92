// Copying values between a table's slots and a launch's buffer, once each key's place is known.
// docs/internals/cuda.md says why this is exact.
//
// A kernel here either reads a table's values or writes them, never both, and no value has two
// writers. So these accesses need not be strong, and each has just the value's size: that leaves
// the neighbours of a narrow value alone.
#pragma once

#include "batch.cuh"

// Both take 1, 2, 4 or 8 bytes, at an address that is a multiple of that.
FLOE_INLINE u64 loadValue(Address address, u32 bytes) {
  if (bytes == 8) return *global<u64>(address);
  if (bytes == 4) return *global<u32>(address);
  return bytes == 2 ? *global<unsigned short>(address) : *global<u8>(address);
}

FLOE_INLINE void storeValue(Address address, u32 bytes, u64 value) {
  if (bytes == 8) {
    *global<u64>(address) = value;
  } else if (bytes == 4) {
    *global<u32>(address) = value;
  } else if (bytes == 2) {
    *global<unsigned short>(address) = value;
  } else {
    *global<u8>(address) = value;
  }
}

struct ValueBatch {
  static constexpr u32 kNoLeader = 0xffffffff;  // That of an absent key.

  Address places;    // For each key: the address of its value, or 0.
  Address values;    // For each key, packed.
  Address leaders;   // For each key: the index of one of its equals, the same for all of them.
  Address claims;    // claimSlots indices, all kUnclaimed at first.
  Address outcomes;  // A byte for each key.
  u32 count;
  u32 bytes;
  u32 claimSlots;  // A power of two, and more than the keys.
  u32 padding;

  // Gives a find its outcome, and the value or 0.
  FLOE_INLINE void answer(u32 index) const {
    Address place = placeOf(index);
    global<u8>(outcomes)[index] = place != 0 ? kFound : kAbsent;
    storeValue(values + index * bytes, bytes, place != 0 ? loadValue(place, bytes) : 0);
  }

  // Gives each place one leader among its keys. That one fetches the value, and the others give up
  // the place. All 32 lanes must call this together.
  FLOE_INLINE void gather(u32 index) const {
    Address place = index < count ? placeOf(index) : 0;
    // One lane asks for all of its warp that have the same place, so a hot key costs few atomics.
    u32 peers = __match_any_sync(kAllLanes, place);
    u32 leader = (place != 0) & (rankIn(peers) == 0) ? elect(index, place) : kNoLeader;
    leader = __shfl_sync(kAllLanes, leader, __popc(~peers & (peers - 1)));
    if (index >= count) return;
    global<u32>(leaders)[index] = leader;
    if (leader == index) {
      storeValue(values + index * bytes, bytes, loadValue(place, bytes));
    } else {
      placeOf(index) = 0;
    }
  }

  FLOE_INLINE void scatter(u32 index) const {
    Address place = placeOf(index);
    if (place != 0) storeValue(place, bytes, loadValue(values + index * bytes, bytes));
  }

 private:
  FLOE_INLINE Address& placeOf(u32 index) const { return global<Address>(places)[index]; }

  // The first key to claim the place. A claim never changes, and nor does its holder's place.
  FLOE_INLINE u32 elect(u32 index, Address place) const {
#pragma unroll 1
    for (u32 probe = __umulhi(place * 0x9e3779b97f4a7c15 >> 32, claimSlots);; probe++) {
      u32* claim = global<u32>(claims) + (probe & (claimSlots - 1));
      u32 holder = atomicCAS(claim, Batch::kUnclaimed, index);
      if (holder == Batch::kUnclaimed) return index;
      if (placeOf(holder) == place) return holder;
    }
  }
};

static_assert(sizeof(ValueBatch) == 56, "KernelArguments.VALUE_BATCH_BYTES");
