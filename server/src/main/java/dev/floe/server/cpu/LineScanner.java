package dev.floe.server.cpu;

import org.slf4j.LoggerFactory;

/** Searches up to one cache line of slots. */
interface LineScanner {
  int LINE_WORDS = 8;

  /**
   * Returns the number of the first slot that holds {@code slot} or is empty, or the number of
   * slots searched if there is none.
   *
   * @param words how many words to search, from {@code page[index]} on: 1, 2, 4 or 8
   */
  int scan(long[] page, int index, int words, int slotBits, long slot);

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
