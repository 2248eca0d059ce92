package dev.floe.server.cuda;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.nio.file.StandardCopyOption.REPLACE_EXISTING;
import static org.junit.jupiter.api.Assumptions.abort;
import static org.junit.jupiter.api.Assumptions.assumeFalse;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import java.util.zip.CRC32C;

/**
 * The stand-in {@code libcuda.so.1} of {@code server/src/test/native}, built when first needed.
 * Without a C++ compiler, a test that needs it is skipped.
 *
 * <p>With {@code -Dfloe.gpu} the same tests run on the machine's own driver and GPU, but for those
 * that inject faults or read counters.
 */
public final class StandInDriver {
  /** What can be set: by {@link #set} in this process, and by {@link #variable} in a child. */
  public enum Setting {
    /** Picks the interleaving. With 0 a warp's lanes stay together, and sectors are counted. */
    SEED,
    DEVICES,
    /** As {@code cuDriverGetVersion} gives it. */
    DRIVER_VERSION,
    /** Ten times the major number, plus the minor. */
    COMPUTE_CAPABILITY,
    MEMORY_BYTES,
    /** A bit for each of the next allocations, the lowest first: those that are set fail. */
    FAILING_ALLOCATIONS,
    /** Which kernel from now, counted from 1, ends in a sticky fault. */
    FAULT_AT_LAUNCH,
    /** If 1, a kernel's blocks start from the first to the last, much as on a GPU. */
    BLOCKS_IN_ORDER,
    /** What {@code cuInit} returns. */
    INIT_RESULT,
    /** What {@code cuDevicePrimaryCtxRetain} returns. */
    CONTEXT_RESULT,
    /** What {@code cuModuleLoadData} returns. */
    MODULE_RESULT,
    /** If 1, no stream waits for an event, as on a broken driver. */
    EVENTS_IGNORED,
    /** Which driver call from now, counted from 1, does not return until this is set to 0. */
    HANG_AT_CALL;

    public String variable() {
      return "FLOE_STAND_IN_" + name();
    }
  }

  /** What is counted since the last {@link #restart}. */
  enum Counter {
    /** PTX instructions, once for all the lanes of a warp that run them together. */
    INSTRUCTIONS,
    /** The different 32-byte sectors that each such instruction touches. Needs seed 0. */
    SECTORS,
    KERNELS,
    FAILED_CAS,
    /** How often a copy and a kernel were both ready to run. */
    OVERLAPPED_COPIES,
    /** Allocations, streams, events, modules and contexts that were not released. */
    LIVE_RESOURCES
  }

  /** The self-check at the start takes fewer kernels than this, and not many fewer. */
  public static final int SELF_CHECK_KERNELS = 580;

  static final boolean REAL_GPU = Boolean.getBoolean("floe.gpu");
  static final Path SERVER = Path.of(System.getProperty("floe.root", ".")).resolve("server");

  /** Multiplies the interleavings that tests try. {@code .ci/checks/20-ptx} raises it. */
  static final int SOAK = Integer.getInteger("floe.soak", 1);

  private static final String LIBRARY = "libcuda.so.1";
  private static final List<String> COMPILE =
      List.of(
          "g++",
          "-std=c++17",
          "-O2",
          "-ftree-vectorize",
          "-march=native",
          "-Wall",
          "-Wextra",
          "-shared",
          "-fPIC",
          "-fvisibility=hidden",
          "-Wl,-soname," + LIBRARY,
          "driver.cpp");

  private static boolean loaded;

  private StandInDriver() {}

  /** The variables that make a child process run on the stand-in, or none with a real GPU. */
  public static Map<String, String> environment() {
    return REAL_GPU ? Map.of() : Map.of("LD_LIBRARY_PATH", build().getParent().toString());
  }

  /** Skips a test that only the stand-in can run, if a real GPU is used. */
  public static void assumeInUse() {
    assumeFalse(REAL_GPU, "this test needs the stand-in driver, not a real GPU");
  }

  /** Loads the driver and JCuda into this process, with default settings and no earlier fault. */
  static synchronized void restart() {
    if (!loaded) {
      if (!REAL_GPU) {
        // JCuda's library asks for the driver by the name that this one then already has.
        System.load(build().toString());
      }
      NativeLibrary.load(jcudaFolder());
      loaded = true;
    }
    if (!REAL_GPU) {
      reset();
    }
  }

  @SuppressWarnings("EnumOrdinal") // The order is the one in control.h.
  static void set(Setting setting, long value) {
    assumeInUse();
    write(setting.ordinal(), value);
  }

  /** Picks the interleaving, unless a real GPU does. */
  static void seed(long seed) {
    if (!REAL_GPU) {
      set(Setting.SEED, seed);
    }
  }

  @SuppressWarnings("EnumOrdinal") // The order is the one in control.h.
  static long count(Counter counter) {
    assumeInUse();
    return read(counter.ordinal());
  }

  /** Why the first call since the last {@link #restart} failed, or nothing. */
  static String complaint() {
    StringBuilder text = new StringBuilder();
    while (complaintAt(text.length()) != 0) {
      text.append((char) complaintAt(text.length()));
    }
    return text.toString();
  }

  /** A folder with JCuda's native library, like the distribution's. */
  private static Path jcudaFolder() {
    Path folder = SERVER.resolve("target/jcuda").toAbsolutePath();
    Path library = folder.resolve(NativeLibrary.fileName());
    if (Files.exists(library)) {
      return folder;
    }
    try (InputStream in =
        StandInDriver.class.getResourceAsStream("/lib/" + NativeLibrary.fileName())) {
      if (in == null) {
        return abort("JCuda has no native library for this platform");
      }
      Path partial = Files.createTempFile(Files.createDirectories(folder), "partial", null);
      Files.copy(in, partial, REPLACE_EXISTING);
      Files.move(partial, library, ATOMIC_MOVE);
      return folder;
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Returns the library, in a folder that is named after its sources. */
  private static synchronized Path build() {
    Path sources = SERVER.resolve("src/test/native");
    try (Stream<Path> files = Files.list(sources)) {
      CRC32C checksum = new CRC32C();
      for (Path file : files.sorted().toList()) {
        checksum.update(Files.readAllBytes(file));
      }
      Path folder = SERVER.resolve("target/stand-in-%08x".formatted(checksum.getValue()));
      Path library = folder.resolve(LIBRARY).toAbsolutePath();
      if (!Files.exists(library)) {
        Path partial = Files.createTempFile(Files.createDirectories(folder), "partial", null);
        compile(sources, partial.toAbsolutePath());
        Files.move(partial, library, ATOMIC_MOVE);
      }
      return library;
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void compile(Path sources, Path output) throws IOException {
    List<String> command = new ArrayList<>(COMPILE);
    command.addAll(List.of("-o", output.toString()));
    Process compiler;
    try {
      compiler =
          new ProcessBuilder(command).directory(sources.toFile()).redirectErrorStream(true).start();
    } catch (IOException e) {
      Files.delete(output);
      abort("the stand-in CUDA driver needs g++: " + e.getMessage());
      return;
    }
    String messages = new String(compiler.getInputStream().readAllBytes(), UTF_8);
    if (compiler.onExit().join().exitValue() != 0) {
      throw new IllegalStateException("the stand-in CUDA driver does not compile:\n" + messages);
    }
  }

  private static native void write(int setting, long value);

  private static native long read(int counter);

  private static native byte complaintAt(int index);

  private static native void reset();
}
