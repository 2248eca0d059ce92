// Turning slots of any kind back into keys, and moving them to another table.
//
// A bucket's number rises with its hashes. So the keys that lie in their first bucket come in order
// from a table of any shape, and each bucket of the new table can fetch its own from a few
// neighbouring ones of the old. One warp does that for each, and needs no search and no CAS. The
// keys that are left over are few and in no order, and go through an ordinary put.
#pragma once

#include "values.cuh"

constexpr u32 kOverflowChoice = 3;

// Some buckets of one level of one zone, and where their keys go.
struct Extraction {
  Level level;
  u64 stride;        // From one of the buckets to the next, wrapping around.
  HashRange hashes;  // Other keys are left out.
  Address zone;
  u64 zoneHash;  // The hash of the zone's local value 0.
  Address keys;  // Each takes whole 64-bit words.
  Address keyCount;
  u32 firstBucket;
  u32 buckets;
  u32 firstChoice;  // That of tag 0: 0 for a primary level, 1 for a secondary, 3 for the overflow.
  u32 leastChoice;  // 1 leaves out the keys that `append` takes.
};

static_assert(sizeof(Extraction) == 168, "KernelArguments.EXTRACTION_BYTES");

// Some primary buckets of one zone of the new table.
struct Destination {
  u64 zoneHash;
  u32 firstBucket;
  u32 buckets;
};

static_assert(sizeof(Destination) == 16, "KernelArguments.DESTINATION_BYTES");

// How a rebuild takes values along. Slots are numbered within their level.
struct Carry {
  Address source;     // The values of the level that is read.
  Address extracted;  // Those of the extracted keys, packed.
  u32 bytes;
  u32 targetOffsetBytes;  // Of the primary level's values in a zone of the new table.

  FLOE_INLINE void extract(u32 slot, u32 index) const {
    storeValue(extracted + index * bytes, bytes, valueOf(slot));
  }

  // A zone that is being filled has no removed keys, so an empty slot's value is zero.
  FLOE_INLINE void append(u32 slot, Address zone, u32 newSlot) const {
    orBytes(zone + (targetOffsetBytes + newSlot * bytes), valueOf(slot));
  }

  FLOE_INLINE u64 valueOf(u32 slot) const { return loadBytes<u64>(source + slot * bytes, bytes); }
};

static_assert(sizeof(Carry) == 24, "KernelArguments.CARRY_BYTES");

// The same for a table that has none.
struct NoCarry {
  FLOE_INLINE void extract(u32, u32) const {}
  FLOE_INLINE void append(u32, Address, u32) const {}
};

// What a slot holds.
struct Stored {
  bool occupied = false;
  u32 bucket = 0;
  u64 content = 0;
  Address rest = 0;
};

// Reads slot `position` of a row of buckets, of which `nth` gives the numbers. It has no early
// return for an empty slot, since nvcc 13.0 then never finishes.
template <typename Row>
FLOE_INLINE Stored storedAt(const Extraction& from, u32 position, Row nth) {
  const Level& level = from.level;
  u32 skipped = position / level.bucketSlots;
  u32 bucket = nth(skipped);
  u32 depth = position - skipped * level.bucketSlots;
  u64 head = loadBytes<u64>(level.headAt(from.zone, bucket, depth), level.slotBits / 8);
  Address tail = level.tailAt(from.zone, bucket, depth);
  u64 high = level.highBytes > 0 ? loadBytes<u32>(tail, level.highBytes) : 0;
  u64 content = head ^ ((high ^ 1) << (level.slotBits - 1));  // In place of the occupied bit.
  return {level.isOccupied(head), bucket, content, tail + level.highBytes};
}

// The number within its level of a slot that was read at `position`.
FLOE_INLINE u32 numberOf(const Level& level, u32 bucket, u32 position) {
  return bucket * level.bucketSlots + position % level.bucketSlots;
}

// Adds the key of each lane that wants it to the extracted ones, with one atomic for the warp. All
// 32 lanes must call this together.
template <typename AnyCarry>
FLOE_INLINE void emit(const Table& table, const Extraction& from, const AnyCarry& carry, u64 hash,
                      Address rest, u32 slot, bool wanted) {
  u32 lanes = __ballot_sync(kAllLanes, wanted);
  if (lanes == 0) return;
  u32 start = laneIndex() == 0 ? atomicAdd(global<u32>(from.keyCount), __popc(lanes)) : 0;
  start = __shfl_sync(kAllLanes, start, 0);
  if (!wanted) return;
  u32 keyWords = 1 + (from.level.restBytes + kWordBytes - 1) / kWordBytes;
  u64* key = global<u64>(from.keys) + (start + rankIn(lanes)) * keyWords;
  key[0] = table.hash.invert(hash) ^ table.folded([=](u32 offset, u32 length) {
    return key[1 + offset / kWordBytes] = loadBytes<u64>(rest + offset, length);
  });
  carry.extract(slot, start + rankIn(lanes));
}

// One thread for each slot. `table` is the one that the slots belong to.
template <typename AnyCarry>
FLOE_INLINE void extractSlot(const Table& table, const Extraction& from, const AnyCarry& carry,
                             u32 position) {
  const Level& level = from.level;
  Stored slot;
  if (position < from.buckets * level.bucketSlots) {
    slot = storedAt(from, position,
                    [&](u32 n) { return (from.firstBucket + n * from.stride) % level.buckets; });
  }
  u32 tag = level.tagOf(slot.content);
  u32 choice = min(from.firstChoice + tag, kOverflowChoice);
  bool wanted = slot.occupied && choice >= from.leastChoice;
  u64 hash = 0;
  if (wanted) {
    u32 bucket = slot.bucket;
    if (choice == kOverflowChoice) bucket += (bucket < tag ? level.buckets : 0) - tag;
    u64 value = level.valueOf(level.firstValue(bucket), slot.content);
    hash = from.zoneHash | table.localOfChoice(value, choice);
  }
  u32 number = numberOf(level, slot.bucket, position);
  emit(table, from, carry, hash, slot.rest, number, wanted && from.hashes.contains(hash));
}

// Writes a key with tag 0 in an empty slot that no other thread has.
FLOE_INLINE void store(const Level& level, Home home, u32 bucket, u32 depth, Address rest) {
  u64 content = level.contentOf(home.local, 0);
  u64 occupiedBit = 1ull << (level.slotBits - 1);
  orBytes(level.headAt(home.zone, bucket, depth), (content & (occupiedBit - 1)) | occupiedBit);
  Address tail = level.tailAt(home.zone, bucket, depth);
  orBytes(tail, u32(content >> (level.slotBits - 1)));
#pragma unroll 1
  for (u32 offset = 0; offset < level.restBytes; offset += kWordBytes) {
    orBytes(tail + level.highBytes + offset,
            loadBytes<u64>(rest + offset, min(level.restBytes - offset, kWordBytes)));
  }
}

// One warp for a primary bucket of `table`. It takes its keys from those that have tag 0 in an old
// primary level, and extracts the ones that it has no room for.
template <typename AnyCarry>
FLOE_INLINE void appendToBucket(const Table& table, const Extraction& from, const AnyCarry& carry,
                                u64 zoneHash, u32 bucket) {
  const Level& level = table.primary;
  u64 firstLocal = level.firstValue(bucket);
  u64 endLocal = level.firstValue(bucket + 1);
  if (firstLocal == endLocal) return;  // Narrow keys can have fewer values than there are buckets.
  HashRange own{max(zoneHash + firstLocal, from.hashes.first),
                min(zoneHash + endLocal - 1, from.hashes.last)};
  u32 firstSource = from.level.bucketOf(own.first - from.zoneHash);
  u32 sources = from.level.bucketOf(own.last - from.zoneHash) + 1 - firstSource;
  u32 sourceSlots = sources * from.level.bucketSlots;

  // Earlier launches may have put keys here.
  Address zone = table.homeOf(zoneHash).zone;
  u32 lane = laneIndex();
  bool taken = lane < level.bucketSlots &&
               loadBytes<u64>(level.headAt(zone, bucket, lane), level.slotBits / 8) != 0;
  u32 filled = __popc(__ballot_sync(kAllLanes, taken));

#pragma unroll 1
  for (u32 done = 0; done < sourceSlots; done += kWarpLanes) {
    Stored slot;
    if (done + lane < sourceSlots) {
      slot = storedAt(from, done + lane, [=](u32 n) { return firstSource + n; });
    }
    u64 hash = from.zoneHash | from.level.valueOf(from.level.firstValue(slot.bucket), slot.content);
    bool belongs = slot.occupied && from.level.tagOf(slot.content) == 0 && own.contains(hash);
    u32 lanes = __ballot_sync(kAllLanes, belongs);
    u32 depth = filled + rankIn(lanes);
    filled += __popc(lanes);
    bool fits = depth < level.bucketSlots;
    u32 number = numberOf(from.level, slot.bucket, done + lane);
    if (belongs && fits) {
      store(level, {zone, hash - zoneHash}, bucket, depth, slot.rest);
      carry.append(number, zone, bucket * level.bucketSlots + depth);
    }
    emit(table, from, carry, hash, slot.rest, number, belongs && !fits);
  }
}
