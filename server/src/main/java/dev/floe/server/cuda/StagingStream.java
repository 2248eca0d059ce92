package dev.floe.server.cuda;

import static jcuda.driver.CUevent_flags.CU_EVENT_DISABLE_TIMING;
import static jcuda.driver.CUstream_flags.CU_STREAM_NON_BLOCKING;

import dev.floe.server.cuda.Kernels.Kernel;
import dev.floe.server.cuda.StagingBuffers.Pinned;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.ZoneSpan;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.Function;
import jcuda.driver.CUdeviceptr;
import jcuda.driver.CUevent;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;

/**
 * A stream, and the buffers for one launch on it. Methods named {@code queue...} return before
 * their work is done.
 */
final class StagingStream {
  private static final byte UNCLAIMED = -1;

  private final Device device;
  private final Kernels kernels;
  private final CUstream stream = new CUstream();
  private final CUevent kernelsDone = new CUevent();
  private final StagingBuffers buffers;
  private final byte[] rebuildOutcomes;
  private final AtomicLong waitedNanos = new AtomicLong();

  /** Zones, and the hashes that they serve. */
  private record Part(DeviceZoneMemory zones, HashRange hashes) {}

  StagingStream(Device device, Kernels kernels, int maxBatchKeys) {
    this.device = device;
    this.kernels = kernels;
    device.check(
        "cuStreamCreate", () -> JCudaDriver.cuStreamCreate(stream, CU_STREAM_NON_BLOCKING));
    device.releaseOnClose("cuStreamDestroy", () -> JCudaDriver.cuStreamDestroy(stream));
    device.check(
        "cuEventCreate", () -> JCudaDriver.cuEventCreate(kernelsDone, CU_EVENT_DISABLE_TIMING));
    device.releaseOnClose("cuEventDestroy", () -> JCudaDriver.cuEventDestroy(kernelsDone));
    buffers = StagingBuffers.allocate(device, maxBatchKeys);
    rebuildOutcomes = new byte[buffers.capacityKeys()];
  }

  StagingBuffers buffers() {
    return buffers;
  }

  /**
   * Queues a whole launch. Its keys travel at once; its kernels wait for those of {@code after}.
   */
  void queueLaunch(List<ZoneSpan> spans, Batch batch, StagingStream after) {
    queueLaunch(spans, batch, after, unused -> {}, unused -> {});
  }

  /** Likewise, and lets the caller queue something after the upload and before the download. */
  void queueLaunch(
      List<ZoneSpan> spans,
      Batch batch,
      StagingStream after,
      Consumer<CUstream> uploaded,
      Consumer<CUstream> computed) {
    Op op = batch.op();
    int count = batch.size();
    int keyBytes = batch.keys().keyBytes();
    queueKeys(batch.keys());
    uploaded.accept(stream);
    List<Part> parts = new ArrayList<>(spans.size());
    boolean singleWords = false;
    for (ZoneSpan span : spans) {
      parts.add(new Part((DeviceZoneMemory) span.zones(), HashRange.of(span)));
      singleWords |= !span.zones().geometry().split();
    }
    int claimSlots = singleWords && op.writes() && count > 1 ? StagingBuffers.claimSlots(count) : 0;
    if (claimSlots > 0) {
      queueClearClaims(claimSlots);
    }
    queueInTurn(
        after,
        () -> {
          queueKernels(op, parts, count, keyBytes, claimSlots);
          computed.accept(stream);
        });
    queueDownload(buffers.hostOutcomes(), buffers.outcomes(), count);
  }

  /**
   * Keys that have a pinned copy travel from there, and the others through this stream's buffer.
   */
  void queueKeys(KeyBatch keys) {
    int keyBytes = keys.keyBytes();
    ByteBuffer own = buffers.hostKeys().bytes().clear();
    int[] queuedBytes = {0};
    keys.forEachPart(
        (source, from, count) -> {
          if (source instanceof PinnedKeys.Copy copy) {
            queueKeys(buffers.hostKeys(), queuedBytes[0], queuedBytes[0], own.position());
            queuedBytes[0] = own.position() + count * keyBytes;
            queueKeys(copy.pinned(), from * keyBytes, own.position(), queuedBytes[0]);
            own.position(queuedBytes[0]);
          } else {
            source.copyTo(from, count, own);
          }
        });
    queueKeys(buffers.hostKeys(), queuedBytes[0], queuedBytes[0], own.position());
  }

  /** Fills the device's keys from byte {@code start} up to {@code end}. */
  private void queueKeys(Pinned source, int sourceStart, int start, int end) {
    if (start < end) {
      queueUpload(buffers.keys().withByteOffset(start), source.from(sourceStart), end - start);
    }
  }

  void queueClearClaims(int claimSlots) {
    queueFill(buffers.claims(), UNCLAIMED, (long) claimSlots * Integer.BYTES);
  }

  /** Queues kernels that wait for those of {@code after}, and that its next ones will wait for. */
  void queueInTurn(StagingStream after, Runnable queueKernels) {
    device.check(
        "cuStreamWaitEvent", () -> JCudaDriver.cuStreamWaitEvent(stream, after.kernelsDone, 0));
    queueKernels.run();
    device.check("cuEventRecord", () -> JCudaDriver.cuEventRecord(kernelsDone, stream));
  }

  /** Waits for the launch, and fills {@code target} with its outcomes. */
  void awaitOutcomes(ByteBuffer target) {
    await();
    target.put(0, buffers.hostOutcomes().bytes(), 0, target.limit());
  }

  /** Empties the device's key buffer, for kernels that extract keys to add theirs. */
  void beginExtraction() {
    queueFill(buffers.keyCount(), (byte) 0, Integer.BYTES);
  }

  /** Returns the number of keys that they added. */
  int awaitExtracted() {
    queueDownload(buffers.hostOutcomes(), buffers.keyCount(), Integer.BYTES);
    await();
    return buffers.hostOutcomes().bytes().getInt(0);
  }

  /** Returns the extracted keys, which are valid until the stream's next work. */
  KeyBatch readExtracted(int count, int keyBytes) {
    queueDownload(buffers.hostKeys(), buffers.keys(), count * keyBytes);
    await();
    ByteBuffer packed = buffers.hostKeys().bytes().clear();
    return KeyBatch.of(
        count,
        keyBytes,
        (from, length, target) -> target.put(packed.slice(from * keyBytes, length * keyBytes)));
  }

  /** Puts the extracted keys in zones that have none of them. Returns whether all found a place. */
  boolean putExtracted(DeviceZoneMemory zones, int count, int keyBytes) {
    queueKernels(Op.FIND_OR_PUT, List.of(new Part(zones, HashRange.ALL)), count, keyBytes, 0);
    queueDownload(buffers.hostOutcomes(), buffers.outcomes(), count);
    awaitOutcomes(ByteBuffer.wrap(rebuildOutcomes, 0, count));
    return OutcomeCodes.count(rebuildOutcomes, 0, count, OutcomeCodes.PUT) == count;
  }

  void queueKernel(Kernel kernel, int threads, ByteBuffer... structs) {
    kernels.launch(kernel, threads, stream, structs);
  }

  /** Writes eight bytes to the device, and waits for that and all work before it. */
  void writeWord(CUdeviceptr target, long word) {
    buffers.hostKeys().bytes().putLong(0, word);
    queueUpload(target, buffers.hostKeys(), Long.BYTES);
    await();
  }

  /** On this stream, as it would not wait for a fill on the default one. */
  void queueFill(CUdeviceptr target, byte value, long bytes) {
    device.check(
        "cuMemsetD8Async", () -> JCudaDriver.cuMemsetD8Async(target, value, bytes, stream));
  }

  void queueCopy(CUdeviceptr target, CUdeviceptr source, long bytes) {
    device.check(
        "cuMemcpyDtoDAsync", () -> JCudaDriver.cuMemcpyDtoDAsync(target, source, bytes, stream));
  }

  void queueUpload(CUdeviceptr target, Pinned source, int bytes) {
    device.check(
        "cuMemcpyHtoDAsync",
        () -> JCudaDriver.cuMemcpyHtoDAsync(target, source.pointer(), bytes, stream));
  }

  void queueDownload(Pinned target, CUdeviceptr source, int bytes) {
    device.check(
        "cuMemcpyDtoHAsync",
        () -> JCudaDriver.cuMemcpyDtoHAsync(target.pointer(), source, bytes, stream));
  }

  /** Takes the device out of use, because a kernel's results cannot be right. */
  EngineFaultException wrongAnswer(String detail) {
    return device.wrongAnswer(detail);
  }

  void await() {
    long startNanos = System.nanoTime();
    device.check("cuStreamSynchronize", () -> JCudaDriver.cuStreamSynchronize(stream));
    waitedNanos.addAndGet(System.nanoTime() - startNanos);
  }

  long waitedNanos() {
    return waitedNanos.get();
  }

  /**
   * While a table moves, each of its two parts gets a kernel that skips the other's keys. Equal
   * keys have one hash, so they never meet across parts. The later kernels read every key's
   * outcome, so they come after both.
   */
  private void queueKernels(Op op, List<Part> parts, int count, int keyBytes, int claimSlots) {
    Function<HashRange, ByteBuffer> batch =
        hashes -> KernelArguments.batch(op, hashes, buffers, count, keyBytes, claimSlots);
    boolean split = false;
    for (Part part : parts) {
      Kernel first = Kernel.of(part.zones().geometry(), op);
      queueKernel(first, count, part.zones().argument(), batch.apply(part.hashes()));
      split |= part.zones().geometry().split();
    }
    for (Part part : parts) {
      if (op.adds() && part.zones().geometry().scheme() == Scheme.CUCKOO) {
        queueKernel(
            Kernel.CUCKOO_PUT_CROWDED, count, part.zones().argument(), batch.apply(part.hashes()));
      }
    }
    if (claimSlots > 0) {
      queueKernel(
          Kernel.ORDER_EQUALS, count, parts.get(0).zones().argument(), batch.apply(HashRange.ALL));
    }
    if (split && op.writes()) {
      queueKernel(Kernel.COMMIT, count, batch.apply(HashRange.ALL));
    }
  }
}
