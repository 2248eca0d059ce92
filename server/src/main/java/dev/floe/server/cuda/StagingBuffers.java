package dev.floe.server.cuda;

import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.EngineFaultException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import jcuda.Pointer;
import jcuda.driver.JCudaDriver;

/**
 * The buffers for one launch, which last until the device is closed. Those on the device are named
 * as in the kernels' structs. The host's are pinned, as a copy from any other memory is not
 * asynchronous.
 */
record StagingBuffers(
    int capacityKeys,
    Pinned hostKeys,
    Pinned hostOutcomes,
    DeviceMemory keys,
    DeviceMemory outcomes,
    DeviceMemory claims,
    DeviceMemory keyCount,
    DeviceMemory headPlaces,
    DeviceMemory ownHeads) {

  /** Rebuilds go through the same buffers, and should not crawl when callers' launches are tiny. */
  private static final int MIN_CAPACITY_KEYS = 1 << 14;

  /** A warp waits for its longest probe, so the claims stay at most a quarter full. */
  private static final int CLAIM_SLOTS_PER_KEY = 4;

  record Pinned(Pointer pointer, ByteBuffer bytes) {
    /** The part from this byte on. */
    Pinned from(int offset) {
      return new Pinned(
          pointer.withByteOffset(offset),
          bytes.slice(offset, bytes.capacity() - offset).order(ByteOrder.LITTLE_ENDIAN));
    }
  }

  static StagingBuffers allocate(Device device, int maxBatchKeys) {
    int keys = Math.max(maxBatchKeys, MIN_CAPACITY_KEYS);
    return new StagingBuffers(
        keys,
        pinned(device, keys * Long.BYTES),
        pinned(device, keys),
        onDevice(device, keys * Long.BYTES),
        onDevice(device, keys),
        onDevice(device, claimSlots(maxBatchKeys) * Integer.BYTES),
        onDevice(device, Integer.BYTES),
        onDevice(device, keys * Long.BYTES),
        onDevice(device, keys * Integer.BYTES));
  }

  /** How much of {@link #claims} a launch of this many keys takes: a power of two. */
  static int claimSlots(int keys) {
    return Integer.highestOneBit(2 * keys - 1) * CLAIM_SLOTS_PER_KEY;
  }

  static Pinned pinned(Device device, int bytes) {
    Pointer pointer = new Pointer();
    if (!device.allocated("cuMemAllocHost", () -> JCudaDriver.cuMemAllocHost(pointer, bytes))) {
      throw noBuffer("pinned host", bytes);
    }
    device.releaseOnClose("cuMemFreeHost", () -> JCudaDriver.cuMemFreeHost(pointer));
    return new Pinned(pointer, pointer.getByteBuffer(0, bytes).order(ByteOrder.LITTLE_ENDIAN));
  }

  private static DeviceMemory onDevice(Device device, int bytes) {
    try {
      DeviceMemory memory = device.allocate(bytes);
      device.releaseOnClose("cuMemFree", () -> JCudaDriver.cuMemFree(memory));
      return memory;
    } catch (NoMemoryException e) {
      throw noBuffer("device", bytes);
    }
  }

  private static EngineFaultException noBuffer(String kind, int bytes) {
    return new EngineFaultException(
        "no %s memory is left for a staging buffer of %d bytes; free some, or lower --max-batch-keys"
            .formatted(kind, bytes));
  }
}
