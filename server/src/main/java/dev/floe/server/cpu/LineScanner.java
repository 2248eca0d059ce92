package dev.floe.server.cpu;

import org.slf4j.LoggerFactory;

/** Searches up to one cache line of slots for each of many keys. It writes no slot. */
interface LineScanner {
  int LINE_WORDS = 8;

  /**
   * For each of the first {@code count} probes, searches {@code lineWords} words (1, 2, 4 or 8)
   * from its index on. Its position becomes the number of the first slot that is empty or equal to
   * its own, or the number of slots searched if there is none.
   */
  void scan(long[] page, int lineWords, int slotBits, Probes probes, int count);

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
