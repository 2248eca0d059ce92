// Floe's kernels: one thread for each key or slot, in blocks of whole warps. The kernels that touch
// one table run one after another, so each sees only threads of its own operation.
//
// Run ./generate-ptx after any change in this folder.

#include "batch.cuh"
#include "cuckoo.cuh"
#include "iceberg.cuh"

// Blocks of Kernels.BLOCK_THREADS. Eight on a multiprocessor leave a thread 64 registers, which
// is enough not to spill. Left to choose, ptxas spills to fit more blocks.
#define FLOE_KERNEL extern "C" __global__ void __launch_bounds__(128, 8)

FLOE_INLINE u32 threadIndex() { return blockIdx.x * blockDim.x + threadIdx.x; }

template <typename Scheme, Op op>
FLOE_INLINE void applyBatch(const Table& table, const Batch& batch) {
  u32 index = threadIndex();
  if ((index & -kWarpLanes) >= batch.count) return;
  bool live = index < batch.count;
  u64 key = live ? batch.keyAt(index) : 0;
  u64 hash = table.hash.apply(key);
  Outcome outcome = Scheme::template apply<op>(table, table.homeOf(hash), live);
  if (!live) return;
  bool contested = Scheme::kMovesKeys && outcome == kCrowded;
  if (op != Op::kFind && batch.claimMask != 0 && (outcome == batch.wonOutcome || contested)) {
    if (!batch.claim(index, key, hash, contested)) outcome = kFound;
  }
  global<u8>(batch.outcomes)[index] = outcome;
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
  outcomes[index] = Cuckoo::putCrowded(table, table.homeOf(table.hash.apply(batch.keyAt(index))));
}

// Ends a find-or-put or remove whose keys may repeat.
FLOE_KERNEL settle(const Table table, const Batch batch) {
  u32 index = threadIndex();
  if (index < batch.count) batch.settle(index, table.hash);
}

// A run of one level's slots in one zone, and where its keys go.
struct Extraction {
  Level level;
  Address zone;
  u64 zoneHash;  // The hash of the zone's local value 0.
  Address keys;
  Address keyCount;
  u32 firstSlot;
  u32 slotCount;
  u32 firstChoice;  // That of tag 0: 0 for a primary level, 1 for a secondary, 3 for the overflow.
  u32 bucketSlotsLog2;
};

static_assert(sizeof(Extraction) == 120, "KernelArguments.EXTRACTION_BYTES");

// Appends the keys that the slots stand for, in any order, with one atomic for each warp.
FLOE_KERNEL extract(const Table table, const Extraction run) {
  const Level& level = run.level;
  u32 position = run.firstSlot + threadIndex();
  u64 slot = 0;
  if (threadIndex() < run.slotCount) {
    u32 offset = position * (level.slotBits / 8);
    u64 word = loadWord(level.bucketAt(run.zone, 0) + (offset & -kWordBytes));
    slot = level.slotAt(word, offset % kWordBytes * 8);
  }
  u32 holders = __ballot_sync(kAllLanes, level.isOccupied(slot));
  if (holders == 0) return;
  u32 lane = laneIndex();
  u32 start = lane == 0 ? atomicAdd(global<u32>(run.keyCount), __popc(holders)) : 0;
  start = __shfl_sync(kAllLanes, start, 0);
  if (!level.isOccupied(slot)) return;

  u32 bucket = position >> run.bucketSlotsLog2;
  u32 tag = level.tagOf(slot);
  u32 choice = run.firstChoice;
  if (choice == 3) {
    bucket = bucket >= tag ? bucket - tag : bucket + level.buckets - tag;
  } else {
    choice += tag;
  }
  u64 local = table.localOfChoice(level.valueOf(level.firstValue(bucket), slot), choice);
  u32 rank = __popc(holders & ((1u << lane) - 1));
  global<u64>(run.keys)[start + rank] = table.hash.invert(run.zoneHash | local);
}
