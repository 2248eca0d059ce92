package dev.floe.server.cuda;

import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.floe.server.keys.Op;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Scheme;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.EnumMap;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import jcuda.Pointer;
import jcuda.driver.CUfunction;
import jcuda.driver.CUmodule;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;

/** The kernels of kernels.cu, which the driver compiles for its GPU as they are loaded. */
final class Kernels {
  /** Each is named as in kernels.cu. */
  enum Kernel {
    ICEBERG_FIND,
    ICEBERG_FIND_OR_PUT,
    ICEBERG_REMOVE,
    SPLIT_FIND,
    SPLIT_FIND_OR_PUT,
    SPLIT_REMOVE,
    CUCKOO_FIND,
    CUCKOO_FIND_OR_PUT,
    CUCKOO_REMOVE,
    CUCKOO_PUT_CROWDED,
    ORDER_EQUALS,
    COMMIT,
    EXTRACT,
    APPEND,
    ICEBERG_LOCATE,
    SPLIT_LOCATE,
    ANSWER,
    GATHER,
    SCATTER,
    EXTRACT_ENTRIES,
    APPEND_ENTRIES;

    /** The first kernel of an operation. */
    static Kernel of(Geometry geometry, Op op) {
      boolean cuckoo = geometry.scheme() == Scheme.CUCKOO;
      boolean split = geometry.split();
      return switch (op) {
        case FIND -> cuckoo ? CUCKOO_FIND : split ? SPLIT_FIND : ICEBERG_FIND;
        case FIND_OR_PUT ->
            cuckoo ? CUCKOO_FIND_OR_PUT : split ? SPLIT_FIND_OR_PUT : ICEBERG_FIND_OR_PUT;
        case REMOVE -> cuckoo ? CUCKOO_REMOVE : split ? SPLIT_REMOVE : ICEBERG_REMOVE;
      };
    }
  }

  /** Warps share nothing, so small blocks do: they spread a small batch over more processors. */
  private static final int BLOCK_THREADS = 128;

  private final Device device;
  private final Map<Kernel, CUfunction> functions = new EnumMap<>(Kernel.class);
  private final ArgumentBuffers argumentBuffers = new ArgumentBuffers();

  Kernels(Device device, String ptx) {
    this.device = device;
    CUmodule module = new CUmodule();
    byte[] terminated = (ptx + '\0').getBytes(US_ASCII);
    int result = JCudaDriver.cuModuleLoadData(module, terminated);
    Remedies.checkStart("the NVIDIA driver cannot compile Floe's kernels", result);
    device.releaseOnClose("cuModuleUnload", () -> JCudaDriver.cuModuleUnload(module));
    for (Kernel kernel : Kernel.values()) {
      CUfunction function = new CUfunction();
      String name = kernel.name().toLowerCase(Locale.ROOT);
      // Not under the timeout, since a driver that loads lazily may compile here.
      int found = JCudaDriver.cuModuleGetFunction(function, module, name);
      device.check("cuModuleGetFunction", () -> found);
      functions.put(kernel, function);
    }
  }

  /** The PTX that ships with Floe. */
  static String shippedPtx() {
    try (InputStream in = Kernels.class.getResourceAsStream("kernels.ptx")) {
      return new String(Objects.requireNonNull(in, "kernels.ptx").readAllBytes(), US_ASCII);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Queues a kernel with at least {@code threads} threads. The spare ones mask themselves. */
  void launch(Kernel kernel, int threads, CUstream stream, ByteBuffer... structs) {
    int blocks = (threads + BLOCK_THREADS - 1) / BLOCK_THREADS;
    Pointer arguments = argumentBuffers.hold(structs);
    device.check(
        "cuLaunchKernel",
        () ->
            JCudaDriver.cuLaunchKernel(
                functions.get(kernel),
                blocks,
                1,
                1,
                BLOCK_THREADS,
                1,
                1,
                0,
                stream,
                arguments,
                null));
  }
}
