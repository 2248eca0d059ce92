package dev.floe.server.cuda;

import dev.floe.server.cuda.Kernels.Kernel;
import dev.floe.server.limits.Limits;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;

/**
 * Takes the keys and any values out of one zone's slots, with the kernels of rebuild.cuh. It goes
 * through the zone in batches of as many slots as the stream's buffer holds keys, so that buffer
 * cannot overflow.
 */
final class ZoneReader {
  private final StagingStream stream;
  private final ValuePass values;
  private final DeviceZoneMemory source;
  private final Geometry geometry;
  private final HashRange zoneHashes;
  private final long address;

  /** Reads a zone of {@code source}, which lies at {@code address} or has a copy there. */
  ZoneReader(StagingStream stream, DeviceZoneMemory source, int zone, long address) {
    this.stream = stream;
    this.values = new ValuePass(stream);
    this.source = source;
    this.geometry = source.geometry();
    this.zoneHashes = HashRange.ofZone(geometry, zone);
    this.address = address;
  }

  /** Does what {@link DeviceZoneMemory#read} says. */
  int read(HashRange hashes, byte[] packed, int maxKeys) {
    ByteBuffer target = ByteBuffer.wrap(packed);
    int total = 0;
    for (List<BucketRun> batch : batches(BucketRun.allChoices(geometry, hashes))) {
      stream.beginExtraction();
      batch.forEach(run -> queueExtract(run, hashes, 0));
      int count = stream.awaitExtracted();
      total += count;
      if (total > maxKeys) {
        return -1;
      }
      if (count > 0) {
        int offset = target.position();
        stream
            .readExtracted(count, extractedKeyBytes())
            .withWidth(geometry.entryBytes())
            .copyTo(0, count, target);
        if (hasValues()) {
          values.readExtracted(geometry, count, packed, offset);
        }
      }
    }
    return total;
  }

  /**
   * Puts the keys in zones that have none of them. They never leave the device. Returns whether all
   * found a place.
   *
   * <p>Keys outside their first bucket come last, and compete for its free slots. If the same
   * buckets' keys always won, purge after purge would crowd the rest into the other buckets. So
   * buckets are dealt to batches and threads in a new order each time, which no schedule can know.
   */
  boolean copyKeysTo(DeviceZoneMemory target, RandomGenerator random) {
    List<BucketRun> first = List.of(BucketRun.firstChoices(geometry, zoneHashes));
    List<BucketRun> later =
        BucketRun.laterChoices(geometry).stream().map(run -> run.shuffled(random)).toList();
    return putKeys(first, run -> queueAppend(run, target), target)
        && putKeys(later, run -> queueExtract(run, zoneHashes, 1), target);
  }

  /** Puts the keys that some kernels extract from the runs. */
  private boolean putKeys(
      List<BucketRun> runs, Consumer<BucketRun> queueKernels, DeviceZoneMemory target) {
    for (List<BucketRun> batch : batches(runs)) {
      stream.beginExtraction();
      batch.forEach(queueKernels);
      int count = stream.awaitExtracted();
      if (count > 0 && !stream.putExtracted(target, count, extractedKeyBytes())) {
        return false;
      }
      if (count > 0 && hasValues()) {
        values.storeExtracted(target, count, extractedKeyBytes());
      }
    }
    return true;
  }

  private void queueExtract(BucketRun run, HashRange hashes, int leastChoice) {
    ByteBuffer from = extraction(run, hashes, leastChoice);
    if (hasValues()) {
      stream.queueKernel(
          Kernel.EXTRACT_ENTRIES, run.slots(), source.argument(), from, carry(run, geometry));
    } else {
      stream.queueKernel(Kernel.EXTRACT, run.slots(), source.argument(), from);
    }
  }

  /** Takes a kernel for each zone of the target that shares hashes with the run. */
  private void queueAppend(BucketRun run, DeviceZoneMemory target) {
    Level level = run.level();
    long first = zoneHashes.first() + level.firstValue(run.firstBucket());
    long end = zoneHashes.first() + level.firstValue(run.firstBucket() + run.buckets());
    if (first == end && run.buckets() < level.buckets()) {
      return; // Narrow keys can have fewer values than there are buckets.
    }
    HashRange hashes = new HashRange(first, end - 1);
    Geometry next = target.geometry();
    for (int zone = next.zoneOf(hashes.first()); zone <= next.zoneOf(hashes.last()); zone++) {
      HashRange shared = hashes.within(HashRange.ofZone(next, zone));
      BucketRun buckets = BucketRun.firstChoices(next, shared);
      int threads = buckets.buckets() * Limits.WARP_LANES;
      ByteBuffer from = extraction(run, shared, 0);
      ByteBuffer to = KernelArguments.destination(next.hashOf(zone, 0), buckets);
      if (hasValues()) {
        stream.queueKernel(
            Kernel.APPEND_ENTRIES, threads, target.argument(), from, to, carry(run, next));
      } else {
        stream.queueKernel(Kernel.APPEND, threads, target.argument(), from, to);
      }
    }
  }

  private ByteBuffer extraction(BucketRun run, HashRange hashes, int leastChoice) {
    return KernelArguments.extraction(
        run, hashes, address, zoneHashes.first(), stream.buffers(), leastChoice);
  }

  private ByteBuffer carry(BucketRun run, Geometry target) {
    return KernelArguments.carry(
        address + geometry.valuesOffsetBytes(run.level()), values.valuesAddress(), target);
  }

  private List<List<BucketRun>> batches(List<BucketRun> runs) {
    int keys = stream.buffers().capacityKeys() * Long.BYTES / extractedKeyBytes();
    return BucketRun.batches(runs, hasValues() ? Math.min(keys, values.capacityKeys()) : keys);
  }

  private boolean hasValues() {
    return geometry.valueBytes() > 0;
  }

  /** The kernels write whole words. */
  private int extractedKeyBytes() {
    return (1 + geometry.restWords()) * Long.BYTES;
  }
}
