package dev.floe.server;

import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.cuda.CudaEngine;
import dev.floe.server.cuda.LoadCheck;
import dev.floe.server.cuda.Watchdog;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import java.time.Duration;
import java.util.Map;

/** Finds out whether this machine's GPU can serve. */
public final class CardCheck {
  public static final int MIN_LOAD_KEYS = 1000;
  public static final int MAX_LOAD_KEYS = 1_000_000_000;

  /** An engine, and the memory that its tables may take. */
  public record Found(String device, long tableBytes) {
    private Found(Engine engine) {
      this(engine.device(), engine.memory().limitBytes());
    }
  }

  /** Hears each finding at once, so that what is known shows even if the driver hangs. */
  public interface Findings {
    void passedSelfCheck(Found gpu);

    void unusable(String cause);

    /** Called on another thread, since the checking one is in the driver and may never return. */
    void hung(String cause);

    /** The rates are by operation. They have the copies and the moves in them. */
    void passedLoad(
        String set, long answers, long growths, long purges, Map<?, Double> keysPerSecond);

    void failedLoad(String set, String cause, boolean forLackOfMemory);
  }

  private CardCheck() {}

  /** The engine that serves if the GPU cannot. */
  public static Found cpu() {
    try (Engine cpu = new CpuEngine(EngineOptions.defaults())) {
      return new Found(cpu);
    }
  }

  /**
   * Returns whether the GPU passed every check.
   *
   * @param loadKeys how many keys each set of the check under load draws from; 0 for no such check
   */
  public static boolean run(int device, Duration engineTimeout, int loadKeys, Findings findings) {
    Watchdog watchdog =
        new Watchdog(engineTimeout, cause -> findings.hung(String.valueOf(cause.getMessage())));
    try (Engine gpu = CudaEngine.open(device, EngineOptions.defaults(), watchdog)) {
      findings.passedSelfCheck(new Found(gpu));
      return loadKeys == 0 || underLoad(gpu, loadKeys, findings);
    } catch (EngineFaultException e) {
      findings.unusable(String.valueOf(e.getMessage()));
      return false;
    }
  }

  private static boolean underLoad(Engine gpu, int keys, Findings findings) {
    boolean passed = true;
    for (LoadCheck.Kind kind : LoadCheck.kinds(keys)) {
      String set = kind.name();
      try {
        LoadCheck.Result seen = LoadCheck.run(gpu, kind, keys);
        findings.passedLoad(
            set, seen.answers(), seen.growths(), seen.purges(), seen.keysPerSecond());
      } catch (EngineFaultException | NoMemoryException e) {
        findings.failedLoad(set, String.valueOf(e.getMessage()), e instanceof NoMemoryException);
        passed = false;
      }
    }
    return passed;
  }
}
