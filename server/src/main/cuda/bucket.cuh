// Searching and changing one bucket of single-word slots. split.cuh does the same for split slots.
//
// While keys are put, a slot changes only from empty to its final content. So a slot that was seen
// taken is known for good, and a slot that was seen empty is only a guess, which the CAS checks.
// A key is written only when every earlier slot of its order was seen to hold something else.
// That is the order property of the paper's appendix, and it keeps racing equal keys to one slot.
#pragma once

#include "geometry.cuh"

enum class Op { kFind, kFindOrPut, kRemove };

enum Outcome : u32 {
  kOnward = 0,  // The slots seen so far are all taken by others.
  kFound = 1,   // 1 to 5 are the numbers of OutcomeCodes.java.
  kPut = 2,
  kFull = 3,
  kAbsent = 4,
  kRemoved = 5,
  kCrowded = 6,  // Between the phases of a cuckoo put: absent, and all three buckets are full.
  kRetry = 7,    // Another thread took the slot first.
  kClaimed = 8,  // Between claim and commit: the key may be the first of its equals.
};

// A key's place in a bucket: the first word that holds the key or an empty slot. If there is none,
// `offset` lies past the bucket and `word` is a full word without the key.
struct Cursor {
  Address bucket;
  u64 pattern;
  u64 word;
  u32 offset;
};

// A cursor that has read nothing yet.
FLOE_INLINE Cursor cursorIn(const Level& level, Home home, u32 bucket, u64 value, u32 tag) {
  return {level.bucketAt(home.zone, bucket), level.patternOf(value, tag), 0, 0};
}

// Likewise in the value's own bucket, for either kind of slot.
template <typename Key>
FLOE_INLINE auto cursorOf(const Level& level, const Key& key, u64 value, u32 tag) {
  return cursorIn(level, key, level.bucketOf(value), value, tag);
}

// Moves past words that are full of other keys.
FLOE_INLINE void walkOn(const Level& level, Cursor& cursor) {
#pragma unroll 1
  while (!level.endsSearch(cursor.word, cursor.pattern) &&
         (cursor.offset += kWordBytes) < level.bucketBytes) {
    cursor.word = loadWord(cursor.bucket + cursor.offset);
  }
}

// Reads a bucket with no help from other lanes.
FLOE_INLINE void scanAlone(const Level& level, Cursor& cursor) {
  cursor.word = loadWord(cursor.bucket);
  walkOn(level, cursor);
}

constexpr u32 kTileLanes = 2;
constexpr u32 kLaneBytes = 2 * kWordBytes;
constexpr u32 kSectorBytes = kTileLanes * kLaneBytes;
constexpr u32 kPastAnyBucket = 1 << 16;

FLOE_INLINE u32 lanesOfTile() { return 3u << (laneIndex() & -kTileLanes); }

// One lane's half of the sectors of one of its tile's two keys.
struct HalfSector {
  Address bucket;  // 0 if the key wants no search.
  Address at;      // Where `low` and `high` came from.
  u64 pattern;
  u64 low = 0;
  u64 high = 0;
  bool open;

  FLOE_INLINE HalfSector(Address bucket, u64 pattern)
      : bucket(bucket),
        at(bucket + laneIndex() % kTileLanes * kLaneBytes - kSectorBytes),
        pattern(pattern),
        open(bucket != 0) {}

  FLOE_INLINE void loadNext() {
    if (open) loadWordPair(at += kSectorBytes, low, high);
  }
};

// The search for the key of the tile's lane `owner`. All 32 lanes must call this together.
template <typename Half>
FLOE_INLINE Half halfFor(u32 owner, const Cursor& own, bool wanted) {
  return {__shfl_sync(kAllLanes, wanted ? own.bucket : 0, owner, kTileLanes),
          __shfl_sync(kAllLanes, own.pattern, owner, kTileLanes)};
}

// A search for the word at which to change the bucket.
struct HalfScan : HalfSector {
  using HalfSector::HalfSector;

  bool endsLow = false;
  bool endsHigh = false;

  FLOE_INLINE void compare(const Level& level, u32 tileLanes) {
    endsLow = level.endsSearch(low, pattern);
    endsHigh = level.endsSearch(high, pattern);
    open &= (__ballot_sync(kAllLanes, endsLow | endsHigh) & tileLanes) == 0;
  }

  FLOE_INLINE u64 word() const { return endsLow ? low : high; }

  FLOE_INLINE u32 wordOffset() const {
    u32 pastLow = endsHigh ? kWordBytes : kPastAnyBucket;
    return u32(at) - u32(bucket) + (endsLow ? 0 : pastLow);
  }
};

// A find's search, which needs no place. Nothing is written meanwhile, so if the low word has room
// then so has the high one.
struct HalfFind : HalfSector {
  using HalfSector::HalfSector;

  bool found = false;

  FLOE_INLINE void compare(const Level& level, u32 tileLanes) {
    found = (level.matches(low, pattern) | level.matches(high, pattern)) != 0;
    open &= (__ballot_sync(kAllLanes, found | level.hasRoom(high)) & tileLanes) == 0;
  }
};

// Two neighbouring lanes form a tile and serve both of their keys: one load instruction fetches a
// whole 32-byte sector for each tile, and a search stops at the sector where it ends.
template <typename Half>
FLOE_INLINE void scanSectors(const Level& level, Half& even, Half& odd, u32 bytes) {
  u32 tileLanes = lanesOfTile();
  u32 sector = 0;
#pragma unroll 1
  do {
    even.loadNext();
    odd.loadNext();
    even.compare(level, tileLanes);
    odd.compare(level, tileLanes);
    sector += kSectorBytes;
  } while (__any_sync(kAllLanes, even.open | odd.open) & (sector < bytes));
}

// Reads the bucket of each lane that wants it. All 32 lanes must call this together. The snapshot
// may be torn, so the result is the first word with room, never a count of the full ones.
FLOE_INLINE void scanTogether(const Level& level, Cursor& cursor, bool wanted) {
  if (level.bucketBytes < kSectorBytes) {
    if (wanted) scanAlone(level, cursor);
    return;
  }
  u32 rank = laneIndex() % kTileLanes;
  auto even = halfFor<HalfScan>(0, cursor, wanted);
  auto odd = halfFor<HalfScan>(1, cursor, wanted);
  scanSectors(level, even, odd, level.bucketBytes);

  // Each lane keeps its half of its own key's search, and swaps the other with its neighbour.
  u32 evenOffset = even.wordOffset();
  u32 oddOffset = odd.wordOffset();
  u32 keptOffset = rank ? oddOffset : evenOffset;
  u64 keptWord = rank ? odd.word() : even.word();
  u32 gotOffset = __shfl_xor_sync(kAllLanes, rank ? evenOffset : oddOffset, 1);
  u64 gotWord = __shfl_xor_sync(kAllLanes, rank ? even.word() : odd.word(), 1);
  cursor.word = gotOffset < keptOffset ? gotWord : keptWord;
  cursor.offset = min(gotOffset, keptOffset);
}

// A single word says all there is to know, so a scan's result needs no second look.
FLOE_INLINE void confirm(const Level&, Cursor&) {}

FLOE_INLINE bool holdsKey(const Level& level, const Cursor& cursor) {
  return level.matches(cursor.word, cursor.pattern);
}

// The bits of the bucket's heads that lie before the cursor's empty slot.
FLOE_INLINE u32 depthBits(const Level& level, const Cursor& cursor) {
  return cursor.offset * 8 + level.filledBits(cursor.word);
}

// Turns the cursor's key into a tombstone. False if another thread did so first.
FLOE_INLINE bool bury(const Level& level, const Cursor& cursor) {
  u64* address = global<u64>(cursor.bucket + cursor.offset);
  u64 change = level.slotOf(cursor.pattern) ^ kTombstone;
  u64 word = cursor.word;
#pragma unroll 1
  while (u64 match = level.matches(word, cursor.pattern)) {
    u64 seen = atomicCAS(address, word, word ^ (change << (__ffsll(match) - level.slotBits)));
    if (seen == word) return true;
    word = seen;  // Perhaps only a neighbouring slot changed.
  }
  return false;
}

// Applies the operation at the cursor. After kRetry the cursor has moved to its next guess.
template <Op op>
FLOE_INLINE Outcome attempt(const Level& level, Cursor& cursor) {
  if (holdsKey(level, cursor)) {
    return op != Op::kRemove ? kFound : bury(level, cursor) ? kRemoved : kAbsent;
  }
  if (!level.hasRoom(cursor.word)) return kOnward;
  if (op != Op::kFindOrPut) return kAbsent;
  u64 filled = cursor.word | level.slotOf(cursor.pattern) << level.filledBits(cursor.word);
  u64 seen = atomicCAS(global<u64>(cursor.bucket + cursor.offset), cursor.word, filled);
  if (seen == cursor.word) return kPut;
  cursor.word = seen;
  walkOn(level, cursor);
  return kRetry;
}

// Applies the operation to a scanned bucket. It ends, as each retry means one slot fewer is empty.
template <Op op, typename AnyCursor>
FLOE_INLINE Outcome applyInBucket(const Level& level, AnyCursor& cursor) {
  Outcome outcome;
#pragma unroll 1
  do {
    confirm(level, cursor);
    outcome = attempt<op>(level, cursor);
  } while (op == Op::kFindOrPut && outcome == kRetry);
  return outcome;
}

// Scans the bucket of each lane that wants it, and applies the operation. The others get kAbsent.
// All 32 lanes must call this together.
template <Op op, typename AnyCursor>
FLOE_INLINE Outcome applyTogether(const Level& level, AnyCursor& cursor, bool wanted) {
  scanTogether(level, cursor, wanted);
  return wanted ? applyInBucket<op>(level, cursor) : kAbsent;
}

// Votes tell a find all that it needs, so no word goes back to the key's own lane.
template <>
FLOE_INLINE Outcome applyTogether<Op::kFind>(const Level& level, Cursor& cursor, bool wanted) {
  if (level.bucketBytes < kSectorBytes) {
    if (!wanted) return kAbsent;
    scanAlone(level, cursor);
    return attempt<Op::kFind>(level, cursor);
  }
  u32 rank = laneIndex() % kTileLanes;
  auto even = halfFor<HalfFind>(0, cursor, wanted);
  auto odd = halfFor<HalfFind>(1, cursor, wanted);
  scanSectors(level, even, odd, level.bucketBytes);
  u32 evenFound = __ballot_sync(kAllLanes, even.found);
  u32 oddFound = __ballot_sync(kAllLanes, odd.found);
  bool found = (rank ? oddFound : evenFound) & lanesOfTile();
  return found ? kFound : (rank ? odd.open : even.open) ? kOnward : kAbsent;
}
