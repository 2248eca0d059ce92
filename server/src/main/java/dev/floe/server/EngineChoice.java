package dev.floe.server;

import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.cuda.CudaEngine;
import dev.floe.server.cuda.Watchdog;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The engines that an operator can ask for. */
public enum EngineChoice implements EngineOpener {
  /** The GPU if there is one that works, and otherwise the CPU. */
  AUTO,
  /** The GPU, or no server at all. */
  CUDA,
  CPU;

  private static final Logger LOG = LoggerFactory.getLogger(EngineChoice.class);

  @Override
  public Engine open(int device, EngineOptions options, Watchdog watchdog) {
    if (this == CPU) {
      return announce(new CpuEngine(options), "as asked");
    }
    try {
      String why = this == CUDA ? "as asked" : "because the GPU passed the self-check";
      return announce(CudaEngine.open(device, options, watchdog), why);
    } catch (EngineFaultException e) {
      if (this == CUDA) {
        throw e;
      }
      return announce(new CpuEngine(options), "because the cuda one cannot run: " + e.getMessage());
    }
  }

  private static Engine announce(Engine engine, String why) {
    LOG.info("Using the {} engine ({}) {}", engine.name(), engine.device(), why);
    return engine;
  }
}
