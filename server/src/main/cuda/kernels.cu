// Floe's kernels: one thread for each key or slot, or one warp for each bucket, in blocks of whole
// warps. The kernels that touch one table run one after another, so each sees only threads of its
// own operation.
//
// Run ./generate-ptx after any change in this folder.

#include "batch.cuh"
#include "cuckoo.cuh"
#include "iceberg.cuh"
#include "locate.cuh"
#include "rebuild.cuh"
#include "split.cuh"
#include "values.cuh"

// Blocks of Kernels.BLOCK_THREADS. Eight on a multiprocessor leave a thread 64 registers, which
// is enough not to spill. Left to choose, ptxas spills to fit more blocks.
#define FLOE_KERNEL extern "C" __global__ void __launch_bounds__(128, 8)

FLOE_INLINE u32 threadIndex() { return blockIdx.x * blockDim.x + threadIdx.x; }

template <typename Scheme, Op op>
FLOE_INLINE void applyBatch(const Table& table, const Batch& batch) {
  u32 index = threadIndex();
  if ((index & -kWarpLanes) >= batch.count) return;
  u64 key = batch.keyAt(min(index, batch.count - 1));
  u64 hash = table.hash.apply(key);
  bool live = (index < batch.count) & batch.hashes.contains(hash);
  Outcome outcome = Scheme::template apply<op>(table, table.homeOf(hash), live);
  if (!live) return;
  bool contested = Scheme::kMovesKeys && outcome == kCrowded;
  if (op != Op::kFind && batch.claimMask != 0 && (outcome == batch.wonOutcome || contested)) {
    if (!batch.claim(index, key, hash, contested)) outcome = kFound;
  }
  global<u8>(batch.outcomes)[index] = outcome;
}

// The hash of a key of any width.
FLOE_INLINE u64 hashAt(const Table& table, const Batch& batch, u32 index) {
  return table.hash.apply(batch.keyAt(index) ^ table.folded([&](u32 offset, u32 length) {
    return batch.bytesAt(index, kWordBytes + offset, length);
  }));
}

template <Op op>
FLOE_INLINE void applyBatchToSplitSlots(const Table& table, const Batch& batch) {
  u32 index = threadIndex();
  if ((index & -kWarpLanes) >= batch.count) return;
  u64 hash = hashAt(table, batch, min(index, batch.count - 1));
  bool live = (index < batch.count) & batch.hashes.contains(hash);
  Outcome outcome = Iceberg::apply<op>(table, SplitKey<op>{table.homeOf(hash), batch, index}, live);
  if (live) global<u8>(batch.outcomes)[index] = outcome;
}

FLOE_KERNEL iceberg_find(const Table table, const Batch batch) {
  applyBatch<Iceberg, Op::kFind>(table, batch);
}

FLOE_KERNEL iceberg_find_or_put(const Table table, const Batch batch) {
  applyBatch<Iceberg, Op::kFindOrPut>(table, batch);
}

FLOE_KERNEL iceberg_remove(const Table table, const Batch batch) {
  applyBatch<Iceberg, Op::kRemove>(table, batch);
}

FLOE_KERNEL split_find(const Table table, const Batch batch) {
  applyBatchToSplitSlots<Op::kFind>(table, batch);
}

FLOE_KERNEL split_find_or_put(const Table table, const Batch batch) {
  applyBatchToSplitSlots<Op::kFindOrPut>(table, batch);
}

FLOE_KERNEL split_remove(const Table table, const Batch batch) {
  applyBatchToSplitSlots<Op::kRemove>(table, batch);
}

FLOE_KERNEL cuckoo_find(const Table table, const Batch batch) {
  applyBatch<Cuckoo, Op::kFind>(table, batch);
}

FLOE_KERNEL cuckoo_find_or_put(const Table table, const Batch batch) {
  applyBatch<Cuckoo, Op::kFindOrPut>(table, batch);
}

FLOE_KERNEL cuckoo_remove(const Table table, const Batch batch) {
  applyBatch<Cuckoo, Op::kRemove>(table, batch);
}

// Follows cuckoo_find_or_put.
FLOE_KERNEL cuckoo_put_crowded(const Table table, const Batch batch) {
  u32 index = threadIndex();
  u8* outcomes = global<u8>(batch.outcomes);
  if (index >= batch.count || outcomes[index] != kCrowded) return;
  u64 hash = table.hash.apply(batch.keyAt(index));
  if (batch.hashes.contains(hash)) outcomes[index] = Cuckoo::putCrowded(table, table.homeOf(hash));
}

// Ends a find-or-put or remove in single-word slots, if its keys may repeat.
FLOE_KERNEL order_equals(const Table table, const Batch batch) {
  u32 index = threadIndex();
  if (index < batch.count) batch.orderEquals(index, table.hash);
}

// Ends a find-or-put or remove in split slots.
FLOE_KERNEL commit(const Batch batch) {
  u32 index = threadIndex();
  u8* outcomes = global<u8>(batch.outcomes);
  if (index < batch.count && outcomes[index] == kClaimed) {
    outcomes[index] = commitClaim(batch, index);
  }
}

FLOE_KERNEL extract(const Table table, const Extraction from) {
  extractSlot(table, from, NoCarry{}, threadIndex());
}

FLOE_KERNEL append(const Table table, const Extraction from, const Destination to) {
  u32 warp = threadIndex() / kWarpLanes;
  if (warp < to.buckets) appendToBucket(table, from, NoCarry{}, to.zoneHash, to.firstBucket + warp);
}

// The rest serve only tables with values.

FLOE_KERNEL iceberg_locate(const Table table, const Batch batch, const ValueLayout values) {
  u32 index = threadIndex();
  if ((index & -kWarpLanes) >= batch.count) return;
  u64 hash = table.hash.apply(batch.keyAt(min(index, batch.count - 1)));
  bool live = (index < batch.count) & batch.hashes.contains(hash);
  locate(table, values, table.homeOf(hash), index, live);
}

FLOE_KERNEL split_locate(const Table table, const Batch batch, const ValueLayout values) {
  u32 index = threadIndex();
  if ((index & -kWarpLanes) >= batch.count) return;
  u64 hash = hashAt(table, batch, min(index, batch.count - 1));
  bool live = (index < batch.count) & batch.hashes.contains(hash);
  locate(table, values, SplitKey<Op::kFind>{table.homeOf(hash), batch, index}, index, live);
}

// Ends a find whose keys have been located.
FLOE_KERNEL answer(const ValueBatch batch) {
  u32 index = threadIndex();
  if (index < batch.count) batch.answer(index);
}

// Follows a put whose keys have been located.
FLOE_KERNEL gather(const ValueBatch batch) {
  u32 index = threadIndex();
  if ((index & -kWarpLanes) < batch.count) batch.gather(index);
}

// No two keys may have the same place.
FLOE_KERNEL scatter(const ValueBatch batch) {
  u32 index = threadIndex();
  if (index < batch.count) batch.scatter(index);
}

FLOE_KERNEL extract_entries(const Table table, const Extraction from, const Carry carry) {
  extractSlot(table, from, carry, threadIndex());
}

FLOE_KERNEL append_entries(const Table table, const Extraction from, const Destination to,
                           const Carry carry) {
  u32 warp = threadIndex() / kWarpLanes;
  if (warp < to.buckets) appendToBucket(table, from, carry, to.zoneHash, to.firstBucket + warp);
}
