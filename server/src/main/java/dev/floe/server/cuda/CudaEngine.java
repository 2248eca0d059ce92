package dev.floe.server.cuda;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Holding;
import dev.floe.server.limits.MemoryBudget;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Paging;
import dev.floe.server.table.Pending;
import dev.floe.server.table.TableMemory;
import dev.floe.server.table.ZoneMemory;
import dev.floe.server.table.ZoneSpan;
import java.nio.file.Path;
import java.util.List;

/** Keeps tables in the memory of one NVIDIA GPU. */
public final class CudaEngine implements Engine {
  /** Names the folder with JCuda's native library. The launcher sets it. */
  private static final String NATIVE_FOLDER_PROPERTY = "floe.native.dir";

  /** A zone takes about ten waits for the device, and a step should not take many more. */
  private static final int MAX_ZONES_PER_STEP = 8;

  private final Device device;
  private final LaunchQueue queue;
  private final TableMemory memory;
  private final LaunchListener launches;

  /**
   * Opens a device and checks that it gives right answers.
   *
   * @throws EngineFaultException with the cause and a remedy in one line, if it cannot be used
   */
  public static CudaEngine open(int device, EngineOptions options, Watchdog watchdog) {
    String folder = System.getProperty(NATIVE_FOLDER_PROPERTY);
    if (folder == null) {
      throw new EngineFaultException(
          "%s is not set; start Floe with bin/floe, or set it to the distribution's lib/native"
              .formatted(NATIVE_FOLDER_PROPERTY));
    }
    NativeLibrary.load(Path.of(folder));
    return open(device, options, watchdog, Kernels.shippedPtx(), /* selfCheck= */ true);
  }

  /** Opens a device with any kernels. {@link NativeLibrary} has to be loaded. */
  static CudaEngine open(
      int ordinal, EngineOptions options, Watchdog watchdog, String ptx, boolean selfCheck) {
    Device device = new Device(ordinal, watchdog);
    try {
      device.enter();
      LaunchQueue queue = new LaunchQueue(device, new Kernels(device, ptx), options);
      if (selfCheck) {
        selfCheck(device, queue);
      }
      TableMemory memory = MemoryPlan.of(device.freeBytes(), options.maxMemoryBytes());
      return new CudaEngine(device, queue, memory, options.launches());
    } catch (RuntimeException e) {
      device.close();
      throw e;
    }
  }

  private CudaEngine(
      Device device, LaunchQueue queue, TableMemory memory, LaunchListener launches) {
    this.device = device;
    this.queue = queue;
    this.memory = memory;
    this.launches = launches;
  }

  /**
   * An engine on the same device that counts its tables in other memory. Close only one of them.
   */
  CudaEngine withMemory(TableMemory other) {
    return new CudaEngine(device, queue, other, launches);
  }

  /** A timer that lasts until the engine is closed. */
  public KernelTimer newKernelTimer() {
    return queue.newKernelTimer();
  }

  @Override
  public String name() {
    return "cuda";
  }

  @Override
  public String device() {
    return device.description();
  }

  @Override
  public TableMemory memory() {
    return memory;
  }

  @Override
  public LayoutPreference layoutPreference() {
    return LayoutPreference.SMALLEST;
  }

  @Override
  public ZoneMemory newZoneMemory(Geometry geometry) {
    return new DeviceZoneMemory(device, queue, memory.paging(), geometry);
  }

  @Override
  public int zonesPerStep(Geometry geometry) {
    long inPage = memory.paging().pageBytes() / geometry.zoneBytes();
    return (int) Math.max(1, Math.min(MAX_ZONES_PER_STEP, inPage));
  }

  @Override
  public Pending start(List<ZoneSpan> spans, Batch batch) {
    ((DeviceZoneMemory) spans.get(0).zones()).checkOpen();
    device.enter();
    return queue.start(spans, batch, launches);
  }

  @Override
  public KeyBatch stage(KeyBatch keys, Holding holding) {
    return queue.pinnedKeys().stage(keys, holding);
  }

  @Override
  public long busyNanos() {
    return queue.waitedNanos();
  }

  @Override
  public void close() {
    device.close();
  }

  /**
   * Its tables and launches are no caller's, so they show in neither the budget nor the metrics.
   * Each zone has a page of its own, so that small tables use the directory and move in steps.
   */
  private static void selfCheck(Device device, LaunchQueue queue) {
    MemoryBudget unlimited = new MemoryBudget(Long.MAX_VALUE, "the self-check", "report this");
    TableMemory memory = new TableMemory(0, unlimited, Long.MAX_VALUE, new Paging(1, 1, 0));
    try {
      SelfCheck.run(new CudaEngine(device, queue, memory, LaunchListener.NONE), queue);
    } catch (NoMemoryException e) {
      throw new EngineFaultException(
          device.description() + " cannot run the self-check: " + e.getMessage(), e);
    }
  }
}
