package dev.floe.server.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import java.util.ArrayList;
import java.util.List;
import jcuda.Pointer;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;

/** A copy of one zone's bytes, read by {@link Geometry}'s rules alone and not by any kernel. */
final class RawSlots {
  /** A slot that a key may take, and what it holds if the key has. */
  record Choice(Level level, int index, long content) {}

  private final Geometry geometry;
  private final byte[] bytes;

  /** The calling thread has to be the one that last used the table. */
  RawSlots(Table table, int zone) {
    geometry = table.geometry();
    bytes = new byte[geometry.zoneBytes()];
    Pointer pinned = new Pointer();
    CUstream stream = new CUstream();
    var start = ((CudaTable) table).memory().withByteOffset((long) zone * bytes.length);
    assertThat(JCudaDriver.cuMemAllocHost(pinned, bytes.length)).isZero();
    assertThat(JCudaDriver.cuStreamCreate(stream, 0)).isZero();
    assertThat(JCudaDriver.cuMemcpyDtoHAsync(pinned, start, bytes.length, stream)).isZero();
    assertThat(JCudaDriver.cuStreamSynchronize(stream)).isZero();
    pinned.getByteBuffer(0, bytes.length).get(bytes);
    assertThat(JCudaDriver.cuStreamDestroy(stream)).isZero();
    assertThat(JCudaDriver.cuMemFreeHost(pinned)).isZero();
  }

  byte[] bytes() {
    return bytes;
  }

  long slot(Level level, int index) {
    int slotBytes = level.slotBits() / Byte.SIZE;
    long slot = 0;
    for (int b = 0; b < slotBytes; b++) {
      slot |= (bytes[level.offsetBytes() + index * slotBytes + b] & 0xffL) << (Byte.SIZE * b);
    }
    return slot;
  }

  /** The slots of a level that hold neither nothing nor a tombstone. */
  int occupied(Level level) {
    int count = 0;
    for (int index = 0; index < level.slots(); index++) {
      long slot = slot(level, index);
      count += slot != Level.EMPTY && slot != Level.TOMBSTONE ? 1 : 0;
    }
    return count;
  }

  /**
   * Where a search for the key ends: at the key, at an empty slot, or (null) past its last slot.
   */
  Choice search(long key) {
    return order(key).stream()
        .filter(choice -> holds(choice) || slot(choice.level(), choice.index()) == Level.EMPTY)
        .findFirst()
        .orElse(null);
  }

  boolean holds(Choice choice) {
    return choice != null && slot(choice.level(), choice.index()) == choice.content();
  }

  private List<Choice> order(long key) {
    long local = geometry.localOf(geometry.hash().apply(key));
    long[] values = {local, geometry.second().apply(local), geometry.third().apply(local)};
    boolean cuckoo = geometry.scheme() == Scheme.CUCKOO;
    List<Choice> order = new ArrayList<>();
    for (int tag = 0; tag < (cuckoo ? 3 : 1); tag++) {
      for (int depth = 0; depth < geometry.primary().bucketSlots(); depth++) {
        order.add(choice(geometry.primary(), values[tag], tag, depth));
      }
    }
    for (int depth = 0; depth < geometry.secondary().bucketSlots(); depth++) {
      order.add(choice(geometry.secondary(), values[2], 1, depth));
      order.add(choice(geometry.secondary(), values[1], 0, depth));
    }
    long last = geometry.last().apply(local);
    for (int distance = 0; distance < Geometry.OVERFLOW_PROBES; distance++) {
      order.add(choice(geometry.overflow(), last, distance, distance));
    }
    return order;
  }

  private static Choice choice(Level level, long value, int tag, int depth) {
    int index = (level.bucketOf(value) * level.bucketSlots() + depth) % level.slots();
    return new Choice(level, index, level.slotOf(value, tag));
  }
}
