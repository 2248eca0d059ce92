package dev.floe.server.cpu;

import org.slf4j.LoggerFactory;

/** Searches up to one cache line of slots for each of many keys. It writes no slot. */
interface LineScanner {
  /**
   * For each of the first {@code count} probes, takes {@code lineBytes} (8, 16, 32 or 64) from its
   * first head on as heads. Its position becomes the number of the first that is empty or equal to
   * its own, or their number if there is none. Where tails share the line it has fewer {@code
   * heads}, and any position after those also means none. It may stop sooner, if rarely.
   */
  void scan(byte[] page, int lineBytes, int headBytes, int heads, Probes probes, int count);

  /** How this scanner compares, for people to read. */
  String description();

  /** The vector scanner if this JVM has the module for it, and otherwise the plain one. */
  static LineScanner best() {
    try {
      // Not a search of the boot layer: the floe command adds the module while it runs.
      Class.forName("jdk.incubator.vector.Vector", false, LineScanner.class.getClassLoader());
    } catch (ClassNotFoundException e) {
      return new PlainScanner();
    }
    try {
      return Class.forName("dev.floe.server.cpu.VectorScanner")
          .asSubclass(LineScanner.class)
          .getDeclaredConstructor()
          .newInstance();
    } catch (ReflectiveOperationException | LinkageError e) {
      LoggerFactory.getLogger(LineScanner.class)
          .warn("This JVM's Vector API cannot be used, so the CPU engine will be slower", e);
      return new PlainScanner();
    }
  }
}
