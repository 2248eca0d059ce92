package dev.floe.server.cuda;

import jcuda.driver.CUdeviceptr;

/** An allocation that kernels can address. JCuda shows the address only to subclasses. */
final class DeviceMemory extends CUdeviceptr {
  long address() {
    return getNativePointer();
  }
}
