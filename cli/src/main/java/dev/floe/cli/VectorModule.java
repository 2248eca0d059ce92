package dev.floe.cli;

import java.util.logging.Level;
import java.util.logging.Logger;

/**
 * Adds the Vector API, which the CPU engine uses, to the running JVM.
 *
 * <p>{@code --add-modules} would do that too, but then every command starts with a warning about
 * incubator modules that no flag turns off, and more slowly, as the JVM cannot use its archived
 * module graph. This is the call with which the JDK loads its own optional modules. The jar's
 * manifest exports its package.
 */
final class VectorModule {
  private VectorModule() {}

  /** If this JVM cannot, the engine compares without vectors, and says so. */
  static void load() {
    try {
      Class.forName("jdk.internal.module.Modules")
          .getMethod("loadModule", String.class)
          .invoke(null, "jdk.incubator.vector");
    } catch (ReflectiveOperationException e) {
      Logger.getLogger(VectorModule.class.getName()).log(Level.FINE, "No Vector API", e);
    }
  }
}
