// Finding where a key's value lies. It is an iceberg find, over keys and cursors that also know
// their place in the batch, so that whichever lane meets the key can note the value's address.
#pragma once

#include "iceberg.cuh"
#include "split.cuh"

// Where a table has its values, and where their addresses go.
struct ValueLayout {
  Address places;  // For each key of the batch: the address of its value, or 0 if it is absent.
  u32 bytes;
  u32 primaryOffsetBytes;  // Of that level's values in a zone.
  u32 secondaryOffsetBytes;
  u32 overflowOffsetBytes;

  FLOE_INLINE u32 offsetBytes(const Table& table, const Level& level) const {
    if (level.offsetBytes == table.primary.offsetBytes) return primaryOffsetBytes;
    return level.offsetBytes == table.secondary.offsetBytes ? secondaryOffsetBytes
                                                            : overflowOffsetBytes;
  }
};

static_assert(sizeof(ValueLayout) == 24, "KernelArguments.VALUE_LAYOUT_BYTES");

// A Home or a SplitKey whose value is sought.
template <typename Key>
struct Sought {
  static constexpr bool kSplit = Key::kSplit;

  Key key;
  u64 local;
  const Table& table;
  const ValueLayout& values;
  u32 index;

  FLOE_INLINE Sought ofLane(u32 lane) const {
    Key other = key.ofLane(lane);
    return {other, other.local, table, values, (index & -kWarpLanes) + lane};
  }
};

// Either kind of cursor, for such a key.
template <typename AnyCursor>
struct Seeking : AnyCursor {
  Address bucketValues;
  u32 valueBytes;
  Address place;  // The key's entry in `places`.
};

template <typename Key>
FLOE_INLINE auto cursorIn(const Level& level, const Sought<Key>& sought, u32 bucket, u64 value,
                          u32 tag) {
  const ValueLayout& values = sought.values;
  auto cursor = cursorIn(level, sought.key, bucket, value, tag);
  u32 offset = values.offsetBytes(sought.table, level) + bucket * level.bucketSlots * values.bytes;
  return Seeking<decltype(cursor)>{cursor, sought.key.zone + offset, values.bytes,
                                   values.places + sought.index * sizeof(Address)};
}

// Which slot of its bucket holds the cursor's key.
FLOE_INLINE u32 depthOfKey(const Level& level, const Cursor& cursor) {
  u64 match = level.matches(cursor.word, cursor.pattern);
  u32 highestBit = cursor.offset * 8 + __popcll(~match & (match - 1));
  return highestBit >> __popc(level.slotBits - 1);
}

FLOE_INLINE u32 depthOfKey(const Level&, const SplitCursor<Op::kFind>& cursor) {
  return cursor.depth;
}

// A key is stored once, so at most one lane gets as far as the write.
template <Op op, typename AnyCursor>
FLOE_INLINE Outcome attempt(const Level& level, Seeking<AnyCursor>& seeking) {
  AnyCursor& cursor = seeking;
  Outcome outcome = attempt<op>(level, cursor);
  if (outcome == kFound) {
    *global<Address>(seeking.place) =
        seeking.bucketValues + depthOfKey(level, cursor) * seeking.valueBytes;
  }
  return outcome;
}

// Sets the place of key `index`, if it is `live`. All 32 lanes must call this together.
template <typename Key>
FLOE_INLINE void locate(const Table& table, const ValueLayout& values, const Key& key, u32 index,
                        bool live) {
  Sought<Key> sought{key, key.local, table, values, index};
  Outcome outcome = Iceberg::apply<Op::kFind>(table, sought, live);
  if (live & (outcome != kFound)) global<Address>(values.places)[index] = 0;
}
