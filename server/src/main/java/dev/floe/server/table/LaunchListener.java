package dev.floe.server.table;

/** Told of each launch: one staged batch of callers' keys, however many kernels it takes. */
@FunctionalInterface
public interface LaunchListener {
  LaunchListener NONE = (keys, elapsedNanos) -> {};

  /** Called on the engine's thread once the launch's outcomes are back. */
  void launched(int keys, long elapsedNanos);
}
