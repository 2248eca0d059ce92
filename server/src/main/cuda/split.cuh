// Searching and changing one bucket of split slots, by claim and commit. docs/internals/cuda.md says why this
// is exact.
//
// No CAS covers a head and its tail, so a key that changes a slot first only names itself in it:
//
//   claim = 0  1  the key's index in the launch  as many low bits of its own head as still fit
//
// Whoever meets a claim compares keys in the batch, which is read-only, and not in the tail. Equal
// keys lower the claim to their own index. A second kernel then lets the key whose index is left
// write the real head. So a slot that is not empty stands for one key throughout a kernel, which
// is all that the order property asks, and no lane ever waits for another.
#pragma once

#include "batch.cuh"

constexpr u32 kHeadBytes = 4;
constexpr u32 kOccupiedHead = 1u << 31;
constexpr u32 kClaimedHead = 1u << 30;

// A launch has at most 2^20 keys, so a claim has 10 bits of the head or more. They hold the whole
// tag, so a claim is never taken for one in the key's other bucket.
FLOE_INLINE u32 claimOf(const Batch& batch, u32 head, u32 index) {
  return kClaimedHead | index << batch.indexShift | (head & batch.claimBits & (kClaimedHead - 1));
}

// Whether `seen` is a claim that a key with this head may have made.
FLOE_INLINE bool mayClaim(const Batch& batch, u32 seen, u32 head) {
  return (seen & batch.claimBits) == claimOf(batch, head, 0);
}

// A key of the batch, and where it lives. Only a find meets no claims.
template <Op op>
struct SplitKey : Home {
  static constexpr bool kSplit = true;

  const Batch& batch;
  u32 index;

  FLOE_INLINE SplitKey ofLane(u32 lane) const {
    return {Home::ofLane(lane), batch, (index & -kWarpLanes) + lane};
  }

  FLOE_INLINE u64 restAt(u32 offset, u32 length) const {
    return batch.bytesAt(index, kWordBytes + offset, length);
  }
};

// A key's place in a bucket: no slot before `depth` stands for it. Unless that lies past the
// bucket, `seen` is the head there.
template <Op op>
struct SplitCursor {
  SplitKey<op> key;
  u32 bucket;
  u32 head;  // The key's own, and the high bytes of its tail.
  u32 high;
  u32 depth;
  u32 seen;
  bool tileWritesHigh = false;

  FLOE_INLINE Address headAt(const Level& level) const {
    return level.bucketAt(key.zone, bucket) + depth * kHeadBytes;
  }

  FLOE_INLINE bool standsForKey(const Level& level) const {
    if (seen == head) return tailMatches(level);
    return op != Op::kFind && mayClaim(key.batch, seen, head) &&
           key.batch.keysEqual(key.index, (seen - kClaimedHead) >> key.batch.indexShift);
  }

  FLOE_INLINE bool tailMatches(const Level& level) const {
    Address tail = level.tailAt(key.zone, bucket, depth);
    if (level.highBytes > 0 && loadBytes<u32>(tail, level.highBytes) != high) return false;
#pragma unroll 1
    for (u32 offset = 0; offset < level.restBytes; offset += kWordBytes) {
      u32 length = min(level.restBytes - offset, kWordBytes);
      u64 stored = loadBytes<u64>(tail + level.highBytes + offset, length);
      if (stored != key.restAt(offset, length)) return false;
    }
    return true;
  }

  FLOE_INLINE void writeTail(const Level& level) const {
    Address tail = level.tailAt(key.zone, bucket, depth);
    if (!tileWritesHigh) orBytes(tail, high);
#pragma unroll 1
    for (u32 offset = 0; offset < level.restBytes; offset += kWordBytes) {
      orBytes(tail + level.highBytes + offset,
              key.restAt(offset, min(level.restBytes - offset, kWordBytes)));
    }
  }
};

template <Op op>
FLOE_INLINE SplitCursor<op> cursorIn(const Level& level, const SplitKey<op>& key, u32 bucket,
                                     u64 value, u32 tag) {
  u64 content = level.contentOf(value, tag);
  return {key, bucket, u32(content) | kOccupiedHead, u32(content >> 31), 0, 0};
}

// Reads the first head, and leaves the others to `confirm`.
template <Op op>
FLOE_INLINE void scanAlone(const Level& level, SplitCursor<op>& cursor) {
  cursor.seen = load32(cursor.headAt(level));
}

// One lane's half of the search for one of its tile's two keys.
template <Op op>
struct HalfHeadScan {
  static constexpr u32 kHeads = kLaneBytes / kHeadBytes;

  const Batch& batch;
  Address bucket;  // 0 if the key wants no search.
  Address at;      // Where `seen` came from.
  u32 head;
  u32 seen[kHeads] = {};
  bool open;
  bool ends[kHeads] = {};

  FLOE_INLINE HalfHeadScan(const Level& level, const SplitCursor<op>& own, u32 owner, bool wanted)
      : batch(own.key.batch),
        bucket(__shfl_sync(kAllLanes, wanted ? own.headAt(level) : 0, owner, kTileLanes)),
        at(bucket + laneIndex() % kTileLanes * kLaneBytes - kSectorBytes),
        head(__shfl_sync(kAllLanes, own.head, owner, kTileLanes)),
        open(bucket != 0) {}

  FLOE_INLINE void loadNext() {
    if (open) loadFour32(at += kSectorBytes, seen);
  }

  FLOE_INLINE void compare(const Level&, u32 tileLanes) {
    bool endsAny = false;
#pragma unroll
    for (u32 i = 0; i < kHeads; i++) {
      // Only while keys are put can an empty head be seen before a taken one. Otherwise the last
      // head will do, and if that lies past the bucket, the search just goes further than it must.
      bool empty = (op == Op::kFindOrPut || i == kHeads - 1) && seen[i] == 0;
      ends[i] = empty | (seen[i] == head) | (op != Op::kFind && mayClaim(batch, seen[i], head));
      endsAny |= ends[i];
    }
    open &= (__ballot_sync(kAllLanes, endsAny) & tileLanes) == 0;
  }

  // The depth of the first head that ends the search, and below it that head.
  FLOE_INLINE u64 stop() const {
    u32 place = kPastAnyBucket;
    u32 found = 0;
#pragma unroll
    for (u32 i = kHeads; i-- > 0;) {
      place = ends[i] ? i : place;
      found = ends[i] ? seen[i] : found;
    }
    return u64((u32(at) - u32(bucket)) / kHeadBytes + place) << 32 | found;
  }
};

// Moves each lane that wants it to the first head that may be its key's, or else to an empty one:
// in a put, the first. All 32 lanes must call this together. Where the heads do not fill their last
// sector, what follows them is read too, but a stop there lies past the bucket.
template <Op op>
FLOE_INLINE void scanTogether(const Level& level, SplitCursor<op>& cursor, bool wanted) {
  u32 rank = laneIndex() % kTileLanes;
  HalfHeadScan<op> even(level, cursor, 0, wanted);
  HalfHeadScan<op> odd(level, cursor, 1, wanted);
  scanSectors(level, even, odd, level.bucketSlots * kHeadBytes);

  // Each lane keeps its half of its own key's search, and swaps the other with its neighbour.
  u64 evenStop = even.stop();
  u64 oddStop = odd.stop();
  u64 got = __shfl_xor_sync(kAllLanes, rank ? evenStop : oddStop, 1);
  u64 stop = min(rank ? oddStop : evenStop, got);
  cursor.depth = stop >> 32;
  cursor.seen = stop;
}

// After `confirm`.
template <Op op>
FLOE_INLINE bool holdsKey(const Level& level, const SplitCursor<op>& cursor) {
  return (cursor.depth < level.bucketSlots) & (cursor.seen != 0);
}

// Moves past slots that stand for other keys, however alike their heads are.
template <Op op>
FLOE_INLINE void confirm(const Level& level, SplitCursor<op>& cursor) {
#pragma unroll 1
  while (holdsKey(level, cursor) && !cursor.standsForKey(level) &&
         ++cursor.depth < level.bucketSlots) {
    cursor.seen = load32(cursor.headAt(level));
  }
}

template <Op op>
FLOE_INLINE u32 depthBits(const Level&, const SplitCursor<op>& cursor) {
  return cursor.depth * kHeadBytes * 8;
}

// Applies the operation at a confirmed cursor. After kRetry it has to be confirmed again.
template <Op op>
FLOE_INLINE Outcome attempt(const Level& level, SplitCursor<op>& cursor) {
  if (cursor.depth >= level.bucketSlots) return kOnward;
  if (op != Op::kFindOrPut && cursor.seen == 0) return kAbsent;
  if (op == Op::kFind) return kFound;
  const SplitKey<op>& key = cursor.key;
  Address place = cursor.headAt(level);
  u32 claim = claimOf(key.batch, cursor.head, key.index);
  if (cursor.seen == 0) {
    cursor.seen = atomicCAS(global<u32>(place), 0, claim);
    if (cursor.seen != 0) return kRetry;
    cursor.writeTail(level);  // It is the same whichever of the equal keys wins.
  } else if (op == Op::kFindOrPut && cursor.seen == cursor.head) {
    return kFound;
  } else if (cursor.seen < claim || atomicMin(global<u32>(place), claim) < claim) {
    // A stored head is above every claim, so this is also how a remove claims one.
    return op == Op::kFindOrPut ? kFound : kAbsent;
  }
  global<u64>(key.batch.headPlaces)[key.index] = place;
  global<u32>(key.batch.ownHeads)[key.index] = cursor.head;
  return kClaimed;
}

// A tail's high bytes often lie in two words. So after a put, each lane writes the first of its own
// while its neighbour writes the second: one request to memory, not two. A key that only lowered a
// claim writes too, but the same bits.
template <>
FLOE_INLINE Outcome applyTogether<Op::kFindOrPut>(const Level& level,
                                                  SplitCursor<Op::kFindOrPut>& cursor,
                                                  bool wanted) {
  scanTogether(level, cursor, wanted);
  cursor.tileWritesHigh = true;
  Outcome outcome = wanted ? applyInBucket<Op::kFindOrPut>(level, cursor) : kAbsent;

  Address tail = level.tailAt(cursor.key.zone, cursor.bucket, cursor.depth);
  Address word = tail & ~3ull;
  u64 bits = u64(outcome == kClaimed ? cursor.high : 0) << u32(tail) % 4 * 8;
  Address neighboursWord = __shfl_xor_sync(kAllLanes, word + 4, 1);
  u32 neighboursBits = __shfl_xor_sync(kAllLanes, u32(bits >> 32), 1);
#pragma unroll
  for (u32 owner = 0; owner < kTileLanes; owner++) {
    bool own = laneIndex() % kTileLanes == owner;
    if (u32 part = own ? u32(bits) : neighboursBits) {
      atomicOr(global<u32>(own ? word : neighboursWord), part);
    }
  }
  return outcome;
}

// The outcome of a key that made or lowered a claim. It wins unless an earlier key lowered it too.
FLOE_INLINE u32 commitClaim(const Batch& batch, u32 index) {
  u32* place = global<u32>(global<u64>(batch.headPlaces)[index]);
  u32 head = global<u32>(batch.ownHeads)[index];
  u32 claim = claimOf(batch, head, index);
  bool won = atomicCAS(place, claim, batch.wonOutcome == kPut ? head : kTombstone) == claim;
  return won ? batch.wonOutcome : batch.lostOutcome();
}
