package dev.floe.server.cuda;

import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;

import dev.floe.server.cuda.Kernels.Kernel;
import dev.floe.server.cuda.StagingBuffers.Pinned;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.ZoneSpan;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Objects;
import jcuda.driver.CUdeviceptr;

/**
 * What one stream does for values, once the kernels of a plain set have settled where the keys are.
 * A launch with values takes {@link #queueSearch}, {@link #queueFetch} and {@link #finish}.
 *
 * <p>It has no memory of its own. Such a launch has at most half the keys that the stream's buffers
 * hold, and borrows them:
 *
 * <pre>
 *             first half                second half
 * headPlaces  places, after the commit  values
 * ownHeads    leaders, likewise
 * hostKeys    values, after the upload  leaders
 * </pre>
 */
final class ValuePass {
  private final StagingStream stream;
  private final StagingBuffers buffers;
  private final int halfBytes;
  private final CUdeviceptr values;
  private final Pinned hostValues;
  private final Pinned hostLeaders;

  ValuePass(StagingStream stream) {
    this.stream = stream;
    buffers = stream.buffers();
    halfBytes = capacityKeys() * Long.BYTES;
    values = buffers.headPlaces().withByteOffset(halfBytes);
    hostValues = buffers.hostKeys();
    hostLeaders = buffers.hostKeys().from(halfBytes);
  }

  /** The most keys in a launch, or in a batch of a rebuild. */
  int capacityKeys() {
    return buffers.capacityKeys() / 2;
  }

  /** Where kernels put the launch's values, packed. */
  long valuesAddress() {
    return buffers.headPlaces().address() + halfBytes;
  }

  /** Queues the part of a launch that reads no value: any put of its keys, and their search. */
  void queueSearch(List<ZoneSpan> spans, Batch batch, StagingStream after) {
    if (batch.op().adds()) {
      stream.queueLaunch(spans, batch, after);
    } else {
      stream.queueKeys(batch.keys());
    }
    stream.queueInTurn(
        after,
        () -> {
          for (ZoneSpan span : spans) {
            DeviceZoneMemory zones = (DeviceZoneMemory) span.zones();
            queueLocate(zones, HashRange.of(span), batch.size(), batch.keys().keyBytes());
          }
        });
  }

  /** Queues the reading of the values. All earlier launches have to be finished. */
  void queueFetch(Batch batch, StagingStream after) {
    int count = batch.size();
    int bytes = valuesOf(batch).bytes();
    if (batch.op().adds()) {
      stream.queueClearClaims(StagingBuffers.claimSlots(count));
      stream.queueInTurn(after, () -> queueKernel(Kernel.GATHER, count, bytes));
      stream.queueDownload(hostLeaders, buffers.ownHeads(), count * Integer.BYTES);
    } else {
      stream.queueInTurn(after, () -> queueKernel(Kernel.ANSWER, count, bytes));
      stream.queueDownload(buffers.hostOutcomes(), buffers.outcomes(), count);
    }
    stream.queueDownload(hostValues, values, count * bytes);
  }

  /** Answers a launch whose outcomes have arrived, and returns once the table has its values. */
  void finish(Batch batch, StagingStream after) {
    ValueBatch numbers = valuesOf(batch);
    int count = batch.size();
    int bytes = numbers.bytes();
    if (!batch.op().adds()) {
      for (int i = 0; i < count; i++) {
        numbers.set(i, fetched(i, bytes));
      }
    } else if (merge(batch, numbers)) {
      stream.queueUpload(values, hostValues, count * bytes);
      stream.queueInTurn(after, () -> queueKernel(Kernel.SCATTER, count, bytes));
      stream.await();
    }
  }

  /** Gives the extracted keys their values, in zones where they have just been put. */
  void storeExtracted(DeviceZoneMemory zones, int count, int keyBytes) {
    queueLocate(zones, HashRange.ALL, count, keyBytes);
    queueKernel(Kernel.SCATTER, count, zones.geometry().valueBytes());
    stream.await();
  }

  /** Writes each extracted key's value after it, in entries that start at {@code offset}. */
  void readExtracted(Geometry geometry, int count, byte[] entries, int offset) {
    int bytes = geometry.valueBytes();
    int entryBytes = geometry.entryBytes();
    stream.queueDownload(hostValues, values, count * bytes);
    stream.await();
    for (int i = 0, at = offset + entryBytes - bytes; i < count; i++, at += entryBytes) {
      hostValues.bytes().get(i * bytes, entries, at, bytes);
    }
  }

  /**
   * Gives each key its turn. Equal keys share the value that their leader fetched, so that ends as
   * the last of theirs. Returns whether any value has changed.
   */
  private boolean merge(Batch batch, ValueBatch numbers) {
    ByteBuffer leaders = hostLeaders.bytes();
    Merge merge = numbers.merge();
    int bytes = numbers.bytes();
    long largest = numbers.largest();
    long changes = 0;
    for (int i = 0; i < batch.size(); i++) {
      byte outcome = batch.outcome(i);
      if (outcome != FULL) {
        int leader = leaders.getInt(i * Integer.BYTES);
        if (leader < 0 || leader >= batch.size()) {
          throw stream.wrongAnswer("a key that it put is in no slot");
        }
        long stored = fetched(leader, bytes);
        long next = outcome == PUT ? numbers.get(i) : merge.apply(stored, numbers.get(i), largest);
        numbers.set(i, next);
        stage(leader, bytes, next);
        changes |= stored ^ next;
      }
    }
    return changes != 0;
  }

  private long fetched(int index, int bytes) {
    ByteBuffer packed = hostValues.bytes();
    return switch (bytes) {
      case Long.BYTES -> packed.getLong(index * Long.BYTES);
      case Integer.BYTES -> Integer.toUnsignedLong(packed.getInt(index * Integer.BYTES));
      case Short.BYTES -> packed.getChar(index * Short.BYTES);
      default -> Byte.toUnsignedLong(packed.get(index));
    };
  }

  private void stage(int index, int bytes, long value) {
    ByteBuffer packed = hostValues.bytes();
    switch (bytes) {
      case Long.BYTES -> packed.putLong(index * Long.BYTES, value);
      case Integer.BYTES -> packed.putInt(index * Integer.BYTES, (int) value);
      case Short.BYTES -> packed.putShort(index * Short.BYTES, (short) value);
      default -> packed.put(index, (byte) value);
    }
  }

  private void queueLocate(DeviceZoneMemory zones, HashRange hashes, int count, int keyBytes) {
    Geometry geometry = zones.geometry();
    stream.queueKernel(
        geometry.split() ? Kernel.SPLIT_LOCATE : Kernel.ICEBERG_LOCATE,
        count,
        zones.argument(),
        KernelArguments.batch(Op.FIND, hashes, buffers, count, keyBytes, 0),
        KernelArguments.valueLayout(geometry, buffers));
  }

  private void queueKernel(Kernel kernel, int count, int bytes) {
    stream.queueKernel(
        kernel, count, KernelArguments.valueBatch(buffers, valuesAddress(), count, bytes));
  }

  private static ValueBatch valuesOf(Batch batch) {
    return Objects.requireNonNull(batch.values());
  }
}
