package dev.floe.server.cuda;

import dev.floe.server.table.EngineFaultException;
import java.nio.file.Files;
import java.nio.file.Path;
import jcuda.JCudaVersion;
import jcuda.LibUtils;
import jcuda.driver.JCudaDriver;

/** Loads JCuda's native library, and with it the NVIDIA driver's, from a folder that we trust. */
final class NativeLibrary {
  private static final String TEMPORARY_FOLDER = "java.io.tmpdir";

  private static boolean loaded;

  private NativeLibrary() {}

  /** The library's name on this platform. */
  static String fileName() {
    return LibUtils.createLibraryFileName(
        LibUtils.createPlatformLibraryName("JCudaDriver-" + JCudaVersion.get()));
  }

  static synchronized void load(Path folder) {
    if (loaded) {
      return;
    }
    Path library = folder.toAbsolutePath().resolve(fileName());
    if (!Files.isRegularFile(library)) {
      throw new EngineFaultException(
          "%s is missing; the CUDA engine needs Floe's distribution on Linux x86-64"
              .formatted(library));
    }
    try {
      System.load(library.toString());
      initializeJcuda(folder.toAbsolutePath());
    } catch (LinkageError e) {
      throw new EngineFaultException(explain(e), e);
    }
    loaded = true;
  }

  /**
   * JCuda loads its library again as it starts, from a fixed name in the temporary folder, where
   * any user could have planted one. It has no setting for that, so for this moment the temporary
   * folder is ours, and it finds the file that is loaded already.
   */
  private static void initializeJcuda(Path folder) {
    String temporary = System.setProperty(TEMPORARY_FOLDER, folder.toString());
    try {
      JCudaDriver.setExceptionsEnabled(false);
    } finally {
      System.setProperty(TEMPORARY_FOLDER, temporary);
    }
  }

  static String explain(LinkageError error) {
    String message = String.valueOf(error.getMessage()).lines().findFirst().orElse("");
    if (message.contains("libcuda.so.1: cannot open")) {
      return "no NVIDIA driver was found (libcuda.so.1); install driver 525 or later, and give a"
          + " container its GPU with --gpus, or name the driver's folder in LD_LIBRARY_PATH";
    } else if (message.contains("libstdc++.so.6: cannot open")) {
      return "JCuda needs the C++ library (libstdc++.so.6); install libstdc++6 or libstdc++";
    }
    return "JCuda's native library does not load (%s); it needs glibc, libstdc++ and NVIDIA driver 525 or later"
        .formatted(message);
  }
}
