package dev.floe.server.cuda;

import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Permutation;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;

/** Writes the structs that the kernels take, field for field as the CUDA sources declare them. */
final class KernelArguments {
  private static final int TABLE_BYTES = 472;
  private static final int BATCH_BYTES = 80;
  private static final int EXTRACTION_BYTES = 168;
  private static final int DESTINATION_BYTES = 16;
  private static final int VALUE_LAYOUT_BYTES = 24;
  private static final int VALUE_BATCH_BYTES = 56;
  private static final int CARRY_BYTES = 24;

  /** What a claim in a split slot has for an index and for bits of a head. */
  private static final int CLAIM_BITS = 30;

  private KernelArguments() {}

  /** {@code Table} in geometry.cuh. */
  static ByteBuffer table(Geometry geometry, long directory, int zonesPerPage) {
    long pageReciprocal = Long.MAX_VALUE / zonesPerPage + 1;
    ByteBuffer struct = struct(TABLE_BYTES).putLong(directory).putLong(pageReciprocal);
    struct.putLong(geometry.zoneBytes());
    for (Permutation each :
        List.of(
            geometry.hash(),
            geometry.fold(),
            geometry.second(),
            geometry.third(),
            geometry.last())) {
      struct.putLong(each.xorSeed()).putLong(each.addSeed()).putLong(each.mask());
      struct.putInt(each.shift()).putInt(each.bits());
    }
    putLevel(struct, geometry.primary());
    // A cuckoo table has no secondary level, and its kernels do not read this one.
    putLevel(
        struct, geometry.secondary().buckets() > 0 ? geometry.secondary() : geometry.primary());
    putLevel(struct, geometry.overflow());
    return whole(struct);
  }

  /**
   * {@code Batch} in batch.cuh.
   *
   * @param claimSlots a power of two, or 0 if no two keys can race
   */
  static ByteBuffer batch(
      Op op, HashRange hashes, StagingBuffers buffers, int count, int keyBytes, int claimSlots) {
    ByteBuffer struct = struct(BATCH_BYTES).putLong(hashes.first()).putLong(hashes.last());
    struct
        .putLong(buffers.keys().address())
        .putLong(buffers.outcomes().address())
        .putLong(buffers.claims().address());
    struct.putLong(buffers.headPlaces().address()).putLong(buffers.ownHeads().address());
    struct.putInt(count).putInt(keyBytes).putInt(Math.max(0, claimSlots - 1));
    struct.putInt(op.writes() ? op.hit() : OutcomeCodes.PUT);
    int indexBits = Integer.SIZE - Integer.numberOfLeadingZeros(count - 1);
    int indexShift = CLAIM_BITS - indexBits;
    return whole(struct.putInt(indexShift).putInt(~(((1 << indexBits) - 1) << indexShift)));
  }

  /** {@code Extraction} in rebuild.cuh. */
  static ByteBuffer extraction(
      BucketRun run,
      HashRange hashes,
      long zone,
      long zoneHash,
      StagingBuffers buffers,
      int leastChoice) {
    ByteBuffer struct = struct(EXTRACTION_BYTES);
    putLevel(struct, run.level());
    struct.putLong(run.stride());
    struct.putLong(hashes.first()).putLong(hashes.last()).putLong(zone).putLong(zoneHash);
    struct.putLong(buffers.keys().address()).putLong(buffers.keyCount().address());
    struct.putInt(run.firstBucket()).putInt(run.buckets());
    return whole(struct.putInt(run.firstChoice()).putInt(leastChoice));
  }

  /** {@code Destination} in rebuild.cuh. */
  static ByteBuffer destination(long zoneHash, BucketRun run) {
    ByteBuffer struct = struct(DESTINATION_BYTES).putLong(zoneHash);
    return whole(struct.putInt(run.firstBucket()).putInt(run.buckets()));
  }

  /** {@code ValueLayout} in locate.cuh. */
  static ByteBuffer valueLayout(Geometry geometry, StagingBuffers buffers) {
    ByteBuffer struct = struct(VALUE_LAYOUT_BYTES).putLong(buffers.headPlaces().address());
    struct.putInt(geometry.valueBytes());
    for (Level level : List.of(geometry.primary(), geometry.secondary(), geometry.overflow())) {
      struct.putInt(geometry.valuesOffsetBytes(level));
    }
    return whole(struct);
  }

  /** {@code ValueBatch} in values.cuh, in the buffers that {@link ValuePass} borrows. */
  static ByteBuffer valueBatch(StagingBuffers buffers, long values, int count, int valueBytes) {
    ByteBuffer struct = struct(VALUE_BATCH_BYTES).putLong(buffers.headPlaces().address());
    struct.putLong(values).putLong(buffers.ownHeads().address());
    struct.putLong(buffers.claims().address()).putLong(buffers.outcomes().address());
    struct.putInt(count).putInt(valueBytes).putInt(StagingBuffers.claimSlots(count));
    return whole(struct.putInt(0));
  }

  /** {@code Carry} in rebuild.cuh. Only an append needs the target to be the new table. */
  static ByteBuffer carry(long source, long extracted, Geometry target) {
    ByteBuffer struct = struct(CARRY_BYTES).putLong(source).putLong(extracted);
    struct.putInt(target.valueBytes()).putInt(target.valuesOffsetBytes(target.primary()));
    return whole(struct);
  }

  private static void putLevel(ByteBuffer struct, Level level) {
    int slotBits = level.headBits();
    long lowBits = Long.divideUnsigned(-1L, -1L >>> -slotBits);
    struct.putLong(lowBits).putLong(lowBits << (slotBits - 1)).putLong(1L << -slotBits);
    struct.putLong(level.remainderMask());
    struct.putLong(level.spanQuotient()).putLong(level.spanRemainder());
    struct.putInt(level.buckets()).putInt(level.headStrideBytes());
    struct.putInt(slotBits).putInt(level.tagBits());
    struct.putInt(level.offsetBytes()).putInt(Long.SIZE - level.valueBits());
    struct.putInt(level.bucketSlots());
    struct.putInt(level.tailsOffsetBytes()).putInt(level.tailStrideBytes());
    struct.putInt(level.tailBytes()).putInt(level.highBytes()).putInt(level.restBytes());
  }

  private static ByteBuffer struct(int bytes) {
    return ByteBuffer.allocate(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  private static ByteBuffer whole(ByteBuffer struct) {
    if (struct.hasRemaining()) {
      throw new IllegalStateException("a kernel argument lacks " + struct.remaining() + " bytes");
    }
    return struct;
  }
}
