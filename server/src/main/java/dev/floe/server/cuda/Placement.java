package dev.floe.server.cuda;

import dev.floe.server.table.Geometry;
import jcuda.Pointer;

/**
 * A table's slots at one place in memory.
 *
 * @param argument the same, as the kernels take it
 */
record Placement(Geometry geometry, DeviceMemory memory, Pointer argument) {
  Placement(Geometry geometry, DeviceMemory memory) {
    this(geometry, memory, KernelArguments.table(geometry, memory.address()));
  }

  long zoneOffset(int zone) {
    return (long) zone * geometry.zoneBytes();
  }

  long zoneAddress(int zone) {
    return memory.address() + zoneOffset(zone);
  }
}
