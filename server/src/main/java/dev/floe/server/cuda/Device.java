package dev.floe.server.cuda;

import static java.nio.charset.StandardCharsets.UTF_8;
import static jcuda.driver.CUdevice_attribute.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR;
import static jcuda.driver.CUdevice_attribute.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR;
import static jcuda.driver.CUresult.CUDA_ERROR_OUT_OF_MEMORY;
import static jcuda.driver.CUresult.CUDA_SUCCESS;

import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.EngineFaultException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.IntSupplier;
import jcuda.driver.CUcontext;
import jcuda.driver.CUdevice;
import jcuda.driver.CUresult;
import jcuda.driver.JCudaDriver;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One GPU's context and memory, and the check that every driver call goes through.
 *
 * <p>Only an allocation may fail and leave the device usable. Any other error can have cut a launch
 * short, and most are sticky in the driver anyway, so the first one is kept and refuses all work.
 * So is a call that the {@link Watchdog} has given up on. Starting the driver and compiling the
 * kernels can take minutes on a sound machine, and have no timeout.
 */
final class Device implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(Device.class);

  /** CUDA 12.0, which came with driver 525, is the first to read PTX 8.0. */
  private static final int OLDEST_CUDA_VERSION = 12_000;

  private static final int OLDEST_COMPUTE_CAPABILITY = 75;

  private final CUdevice handle = new CUdevice();
  private final CUcontext context = new CUcontext();
  private final Watchdog watchdog;
  private final String description;
  private final Deque<Runnable> releases = new ArrayDeque<>();
  private @Nullable EngineFaultException fault;

  /** Opens a device, or throws {@link EngineFaultException} with what to do about it. */
  Device(int ordinal, Watchdog watchdog) {
    this.watchdog = watchdog;
    int cudaVersion = startDriver();
    int[] count = new int[1];
    check("cuDeviceGetCount", () -> JCudaDriver.cuDeviceGetCount(count));
    if (ordinal < 0 || ordinal >= count[0]) {
      throw new EngineFaultException(
          "there is no CUDA device %d; %d are visible, and --device counts them from 0"
              .formatted(ordinal, count[0]));
    }
    check("cuDeviceGet", () -> JCudaDriver.cuDeviceGet(handle, ordinal));
    int major = attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR);
    int minor = attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR);
    description =
        "%s (device %d, compute capability %d.%d, CUDA %s)"
            .formatted(name(), ordinal, major, minor, versionText(cudaVersion));
    if (10 * major + minor < OLDEST_COMPUTE_CAPABILITY) {
      throw new EngineFaultException(
          description + " is too old; use a GPU of compute capability 7.5 or later");
    }
    Remedies.checkStart(
        description + " cannot be used", JCudaDriver.cuDevicePrimaryCtxRetain(context, handle));
    watchdog.start();
  }

  String description() {
    return description;
  }

  /** Makes the device usable from this thread. Each piece of work starts with it. */
  void enter() {
    if (fault != null) {
      throw new EngineFaultException("after an earlier fault: " + fault.getMessage(), fault);
    }
    check("cuCtxSetCurrent", () -> JCudaDriver.cuCtxSetCurrent(context));
  }

  boolean faulted() {
    return fault != null;
  }

  /** Makes a driver call, which has to succeed. */
  void check(String name, IntSupplier call) {
    var unused = succeeded(name, call, CUDA_SUCCESS);
  }

  /** Returns the fault, which refuses all later work, for a result that cannot be right. */
  EngineFaultException wrongAnswer(String detail) {
    fault =
        new EngineFaultException(
            "the GPU gave a wrong answer (%s); run floe doctor --load, and restart Floe"
                .formatted(detail));
    return fault;
  }

  /** Makes an allocation, for which lack of memory is no fault. */
  boolean allocated(String name, IntSupplier call) {
    return succeeded(name, call, CUDA_ERROR_OUT_OF_MEMORY);
  }

  private boolean succeeded(String name, IntSupplier call, int harmlessResult) {
    try {
      int result = watchdog.watch(name, call);
      if (result != CUDA_SUCCESS && result != harmlessResult) {
        throw new EngineFaultException(
            "%s failed with %s (%d); look for Xid errors in the kernel log, and restart Floe"
                .formatted(name, CUresult.stringFor(result), result));
      }
      return result == CUDA_SUCCESS;
    } catch (EngineFaultException e) {
      fault = e;
      throw e;
    }
  }

  long freeBytes() {
    long[] free = new long[1];
    check("cuMemGetInfo", () -> JCudaDriver.cuMemGetInfo(free, new long[1]));
    return free[0];
  }

  /**
   * Returns device memory of unknown content.
   *
   * @throws NoMemoryException if the driver has too little; the device stays usable
   */
  DeviceMemory allocate(long bytes) {
    DeviceMemory memory = new DeviceMemory();
    if (!allocated("cuMemAlloc", () -> JCudaDriver.cuMemAlloc(memory, bytes))) {
      throw new NoMemoryException(
          ("%d more bytes are needed, but the GPU, with %d free, cannot allocate them; drop a set,"
                  + " or stop other processes on the GPU")
              .formatted(bytes, freeBytes()));
    }
    return memory;
  }

  /** Frees memory that no pending work uses. */
  void free(DeviceMemory memory) {
    release("cuMemFree", () -> JCudaDriver.cuMemFree(memory));
  }

  /** Has {@link #close} make a driver call, before those that were registered earlier. */
  void releaseOnClose(String call, IntSupplier release) {
    releases.push(() -> release(call, release));
  }

  @Override
  public void close() {
    while (!releases.isEmpty()) {
      releases.pop().run();
    }
    release("cuDevicePrimaryCtxRelease", () -> JCudaDriver.cuDevicePrimaryCtxRelease(handle));
    watchdog.stop();
    fault = new EngineFaultException("the engine was closed");
  }

  /** Never throws, so that it hides no other failure. After a fault the process's end frees all. */
  private void release(String call, IntSupplier release) {
    if (fault == null) {
      try {
        enter();
        check(call, release);
      } catch (EngineFaultException e) {
        LOG.error("{}", e.getMessage());
      }
    }
  }

  private int startDriver() {
    Remedies.checkStart("the NVIDIA driver does not start", JCudaDriver.cuInit(0));
    int[] version = new int[1];
    check("cuDriverGetVersion", () -> JCudaDriver.cuDriverGetVersion(version));
    if (version[0] < OLDEST_CUDA_VERSION) {
      throw new EngineFaultException(
          "the NVIDIA driver has CUDA %s but 12.0 is needed; install driver 525 or later"
              .formatted(versionText(version[0])));
    }
    return version[0];
  }

  private int attribute(int attribute) {
    int[] value = new int[1];
    check("cuDeviceGetAttribute", () -> JCudaDriver.cuDeviceGetAttribute(value, attribute, handle));
    return value[0];
  }

  private String name() {
    byte[] name = new byte[256];
    check("cuDeviceGetName", () -> JCudaDriver.cuDeviceGetName(name, name.length, handle));
    String padded = new String(name, UTF_8) + '\0';
    return padded.substring(0, padded.indexOf('\0'));
  }

  private static String versionText(int cudaVersion) {
    return cudaVersion / 1000 + "." + cudaVersion % 1000 / 10;
  }
}
