package dev.floe.server;

import dev.floe.server.cuda.Watchdog;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;

/** Gives a server its engine. */
@FunctionalInterface
public interface EngineOpener {
  /**
   * Opens the engine.
   *
   * @param device the number of the GPU, if one is used
   * @param watchdog for the calls to its driver
   * @throws dev.floe.server.table.EngineFaultException with a line for the operator
   */
  Engine open(int device, EngineOptions options, Watchdog watchdog);
}
