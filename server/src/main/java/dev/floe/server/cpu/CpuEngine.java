package dev.floe.server.cpu;

import dev.floe.server.keys.Batch;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.MemoryBudget;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Pending;
import dev.floe.server.table.TableMemory;
import dev.floe.server.table.ZoneMemory;
import dev.floe.server.table.ZoneSpan;
import java.util.Arrays;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Holds tables on the Java heap, and runs large batches on several threads. */
public final class CpuEngine implements Engine {
  private static final Logger LOG = LoggerFactory.getLogger(CpuEngine.class);

  /** Beyond this, a launch has too few keys for each thread, and memory is the limit anyway. */
  private static final int MAX_THREADS = 16;

  private final TableMemory memory;
  private final LineScanner scanner;
  private final PagePool pages;
  private final WorkerPool pool;
  private final BatchRunner runner;
  private final ZoneMover[] movers;

  /**
   * An engine with a thread for each core.
   *
   * @throws EngineFaultException if the heap is too small for the options' memory limit
   */
  public CpuEngine(EngineOptions options) {
    this(options, Math.min(MAX_THREADS, Runtime.getRuntime().availableProcessors()));
  }

  /** An engine with this many threads, the caller's included. */
  public CpuEngine(EngineOptions options, int threads) {
    this(options, threads, LineScanner.best(), PagePool.forHeap());
  }

  CpuEngine(EngineOptions options, int threads, LineScanner scanner, PagePool pages) {
    MemoryBudget heap = options.heap().forTables(options.maxMemoryBytes());
    // In a small heap that is under two thirds, which a flag or a stored set may still ask for.
    long mostBytes = Math.max(heap.limitBytes(), Heap.maxBytes() / 3 * 2);
    if (options.maxMemoryBytes() > mostBytes) {
      throw new EngineFaultException(
          "--max-memory is %d bytes, but the Java heap can spare only %d for the CPU engine's tables; lower it, or %s"
              .formatted(options.maxMemoryBytes(), heap.limitBytes(), Limits.HEAP_REMEDY));
    }
    if (options.maxMemoryBytes() > heap.limitBytes()) {
      LOG.warn(
          "The Java heap can spare only {} bytes for tables, less than --max-memory; {}",
          heap.limitBytes(),
          Limits.HEAP_REMEDY);
    }
    this.memory =
        new TableMemory(
            options.maxMemoryBytes(),
            heap,
            Math.max(mostBytes, options.heap().spareBytes()),
            pages.paging());
    this.scanner = scanner;
    this.pages = pages;
    this.pool = new WorkerPool(threads);
    Prober[] probers = new Prober[threads];
    Arrays.setAll(probers, worker -> new Prober(scanner));
    this.runner = new BatchRunner(options, pool, probers);
    this.movers = Arrays.stream(probers).map(ZoneMover::new).toArray(ZoneMover[]::new);
  }

  @Override
  public String name() {
    return "cpu";
  }

  /** For example "8 threads, 512-bit vectors", or "1 thread, plain compares". */
  @Override
  public String device() {
    int threads = pool.workers();
    return "%d %s, %s"
        .formatted(threads, threads == 1 ? "thread" : "threads", scanner.description());
  }

  @Override
  public TableMemory memory() {
    return memory;
  }

  @Override
  public LayoutPreference layoutPreference() {
    return LayoutPreference.CACHE_LINE;
  }

  @Override
  public ZoneMemory newZoneMemory(Geometry geometry) {
    return new HeapZoneMemory(geometry, pages, pool, movers);
  }

  /** A zone for each thread, as far as the heap has room for what they grow to. */
  @Override
  public int zonesPerStep(Geometry geometry) {
    return (int) Math.max(1, Math.min(pool.workers(), Heap.moveBytes() / 3 / geometry.zoneBytes()));
  }

  @Override
  public Pending start(List<ZoneSpan> spans, Batch batch) {
    runner.apply(spans, batch);
    return Pending.NONE;
  }

  @Override
  public long busyNanos() {
    return pool.busyNanos();
  }

  @Override
  public void close() {
    pool.close();
  }
}
