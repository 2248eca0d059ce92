// A launch's keys and outcomes, and how the first of equal keys gets the PUT or REMOVED in
// single-word slots. Split slots have a way of their own.
//
// Equal keys race, and any of them may win. Each winner notes its index in the claims, a small
// hash table that lives for one launch. A later kernel lets each loser look for a claim on its key
// and lower it to its own index. Whoever does so swaps outcomes with the index that it replaced. A
// swap is two XORs, which commute, so the lowest index ends as the winner in any interleaving.
#pragma once

#include "bucket.cuh"

struct Batch {
  static constexpr u32 kUnclaimed = 0xffffffff;

  HashRange hashes;    // Those that the table serves. Other keys are left to another kernel.
  Address keys;        // Packed, little-endian, and readable up to the end of the last word.
  Address outcomes;    // A byte for each key.
  Address claims;      // claimMask + 1 indices, all kUnclaimed at first; more than the keys.
  Address headPlaces;  // For each key that is kClaimed: the address of its head,
  Address ownHeads;    // and the head that stands for it.
  u32 count;
  u32 keyBytes;
  u32 claimMask;  // 0 if the keys are known to differ, so that no key needs a claim.
  u32 wonOutcome;
  u32 indexShift;  // Where a claim in a split slot has its index.
  u32 claimBits;   // Its other bits.

  // From 1 to 8 bytes of a key.
  FLOE_INLINE u64 bytesAt(u32 index, u32 offset, u32 length) const {
    u32 start = index * keyBytes + offset;
    const u64* words = global<u64>(keys + (start & -kWordBytes));
    u32 skippedBits = start % kWordBytes * 8;
    u64 bits = __ldg(words) >> skippedBits;
    if (skippedBits + length * 8 > kWordBits) bits |= __ldg(words + 1) << (kWordBits - skippedBits);
    return bits & (~0ull >> (kWordBits - length * 8));
  }

  // A key, or a wide key's first word.
  FLOE_INLINE u64 keyAt(u32 index) const { return bytesAt(index, 0, min(keyBytes, kWordBytes)); }

  FLOE_INLINE bool keysEqual(u32 index, u32 other) const {
#pragma unroll 1
    for (u32 offset = 0; offset < keyBytes; offset += kWordBytes) {
      u32 length = min(keyBytes - offset, kWordBytes);
      if (bytesAt(index, offset, length) != bytesAt(other, offset, length)) return false;
    }
    return true;
  }

  FLOE_INLINE u32 lostOutcome() const { return wonOutcome == kPut ? kFound : kAbsent; }

  // Claims the key for `index`. With `contested`, equal keys may try too, and all but one fail.
  FLOE_INLINE bool claim(u32 index, u64 key, u64 hash, bool contested) const {
#pragma unroll 1
    for (u32 probe = hash;; probe++) {
      u32 holder = atomicCAS(global<u32>(claimAt(probe)), kUnclaimed, index);
      if (holder == kUnclaimed) return true;
      if (contested && keyAt(holder) == key) return false;
    }
  }

  // Gives key `index` the outcome that it would have had if the keys had come one by one.
  FLOE_INLINE void orderEquals(u32 index, const Permutation& hash) const {
    if (outcomeAt(index) != lostOutcome()) return;
    u64 key = keyAt(index);
    u32 probe = hash.apply(key);
    u32 holder;
#pragma unroll 1
    for (;; probe++) {
      holder = load32(claimAt(probe));
      if (holder == kUnclaimed) return;
      if (keyAt(holder) == key) break;
    }
    if (outcomeAt(holder) == kFull) {  // A crowded cuckoo key that found no place after all.
      flipOutcome(index, lostOutcome() ^ kFull);
    } else if (index < holder) {
      holder = atomicMin(global<u32>(claimAt(probe)), index);
      if (index < holder) {
        flipOutcome(index, lostOutcome() ^ wonOutcome);
        flipOutcome(holder, lostOutcome() ^ wonOutcome);
      }
    }
  }

 private:
  FLOE_INLINE Address claimAt(u32 probe) const { return claims + (probe & claimMask) * 4; }

  // Atomics have no byte size, so in orderEquals every access goes to the outcome's 32-bit word.
  FLOE_INLINE u32 outcomeAt(u32 index) const {
    return load32(outcomes + (index & ~3u)) >> (index % 4 * 8) & 0xff;
  }

  FLOE_INLINE void flipOutcome(u32 index, u32 bits) const {
    atomicXor(global<u32>(outcomes + (index & ~3u)), bits << (index % 4 * 8));
  }
};

static_assert(sizeof(Batch) == 80, "KernelArguments.BATCH_BYTES");
