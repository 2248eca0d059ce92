// The third level, which both schemes share: linear probing over 64-bit slots. Few keys get here,
// so each lane probes on its own.
#pragma once

#include "bucket.cuh"

template <Op op>
FLOE_INLINE Outcome applyInOverflow(const Table& table, Home home) {
  // As constants, these let the compiler drop the loops over a bucket's words and a word's slots.
  Level level = table.overflow;
  level.lowBits = 1;
  level.occupiedBits = 1ull << 63;
  level.leastFullWord = 1;
  level.bucketBytes = kWordBytes;
  level.slotBits = kWordBits;

  u64 value = table.last.apply(home.local);
  u32 bucket = level.bucketOf(value);
#pragma unroll 1
  for (u32 distance = 0; distance < kOverflowProbes; distance++) {
    Address address = level.bucketAt(home.zone, bucket);
    Cursor cursor{address, level.patternOf(value, distance), loadWord(address), 0};
    Outcome outcome = applyInBucket<op>(level, cursor);
    if (outcome != kOnward) return outcome;
    bucket = bucket + 1 == level.buckets ? 0 : bucket + 1;
  }
  return op == Op::kFindOrPut ? kFull : kAbsent;
}
