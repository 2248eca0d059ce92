package dev.floe.server.cuda;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static jcuda.driver.CUresult.CUDA_ERROR_INVALID_CONTEXT;
import static jcuda.driver.CUresult.CUDA_ERROR_INVALID_VALUE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.params.provider.Arguments.argumentSet;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Model;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.TestKeys;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import jcuda.Pointer;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** The other tests prove little unless the stand-in catches mistakes. */
class StandInDriverTest {
  private static final Geometry SHAPE = Geometry.of(Scheme.ICEBERG, 40, 0, 32, 16, 64, 1);
  private static final String WORD_LOAD = "ld.relaxed.gpu.global.u64 (%\\w+), \\[(%\\w+)\\]";
  private static final String PAIR_LOAD = "ld.relaxed.gpu.global.v2.u64 (.*), \\[(%\\w+)\\]";

  @BeforeEach
  void startDriver() {
    StandInDriver.assumeInUse();
    StandInDriver.restart();
  }

  static Stream<Arguments> mistakes() {
    String put = "iceberg_find_or_put";
    return Stream.of(
        mistake("PTX up to 8.0", BrokenPtx.replacing("version 8.0", "version 9.0")),
        mistake("unknown instruction", BrokenPtx.starting(put, "add.f32 %r1, %r1, %r1;")),
        mistake("unknown signed", BrokenPtx.replacing("shr.u64", "shr.s64")),
        mistake("misaligned", BrokenPtx.replacing(PAIR_LOAD, "ld.global.v2.u64 $1, [$2+8]")),
        mistake("out of bounds", BrokenPtx.replacing("st.global.u8 \\[%\\w+", "$0+16384")),
        mistake("non-coherent", BrokenPtx.replacing(PAIR_LOAD, "ld.global.nc.v2.u64 $1, [$2]")),
        mistake("plain access", BrokenPtx.replacing(WORD_LOAD, "ld.global.u64 $1, [$2]")),
        mistake(
            "different sizes", BrokenPtx.replacing("atom.global.cas.b64", "atom.global.cas.b32")),
        mistake("its own mask", BrokenPtx.starting(put, "vote.sync.any.pred %p1, %p1, 1;")),
        mistake(
            "never come", BrokenPtx.starting(put, "setp.eq.s32 %p9000, %tid.x, 5;\n@%p9000 ret;")),
        mistake(
            "outside the mask",
            BrokenPtx.starting(
                put,
                "setp.ne.s32 %p1, %tid.x, 0;\n@%p1 ret;\nshfl.sync.idx.b32 %r1|%p1, 0, 1, 31, 1;")),
        mistake(
            "does not end",
            BrokenPtx.starting(
                put, "or.b32 %r1, %tid.x, %ctaid.x;\nsetp.eq.s32 %p1, %r1, 0;\nx:\n@%p1 bra x;")));
  }

  private static Arguments mistake(String complaint, String ptx) {
    return argumentSet(complaint, complaint, ptx);
  }

  @ParameterizedTest
  @MethodSource("mistakes")
  void aBrokenKernelFailsLoudly(String complaint, String ptx) {
    assertThatThrownBy(() -> TestEngines.checked(ptx)).isInstanceOf(EngineFaultException.class);
    assertThat(StandInDriver.complaint()).contains(complaint);
  }

  @Test
  void warpsInterleaveBetweenALoadAndAWrite() {
    try (CudaEngine engine =
            TestEngines.unchecked(
                TestEngines.options(0), BrokenPtx.withoutAtomicity("iceberg_find_or_put", 64));
        Table table = new Table(engine, SHAPE)) {
      Model model = new Model();
      for (long key = 0; key < 20; key++) {
        model.apply(table, FIND_OR_PUT, key); // With nobody to race, the kernel is right.
      }
      // Only one lane of each warp has the new key, so any second PUT is a race between warps.
      long[] keys = LongStream.range(0, 256).map(i -> i % 32 == 0 ? 1000 : 0).toArray();
      byte[] outcomes = new byte[keys.length];
      table.apply(new Batch(FIND_OR_PUT, KeyBatch.of(keys), outcomes));
      assertThat(OutcomeCodes.count(outcomes, 0, keys.length, OutcomeCodes.PUT)).isGreaterThan(1);
    }
  }

  @Test
  void aSeedReplaysItsInterleavingAndAnotherDoesNot() {
    byte[] first = slotsAfterRace(1);
    assertThat(Arrays.equals(first, slotsAfterRace(1))).isTrue();
    assertThat(Arrays.equals(first, slotsAfterRace(2))).isFalse();
  }

  @Test
  void freshMemoryIsGarbageAndWorkWaitsUntilItIsAwaited() {
    try (Device device = new Device(0, Watchdog.unlimited())) {
      device.enter();
      DeviceMemory memory = device.allocate(8);
      Pointer pinned = new Pointer();
      CUstream stream = new CUstream();
      assertThat(JCudaDriver.cuMemAllocHost(pinned, 8)).isZero();
      assertThat(JCudaDriver.cuStreamCreate(stream, 0)).isZero();
      ByteBuffer host = pinned.getByteBuffer(0, 8).putLong(0, 0);

      assertThat(JCudaDriver.cuMemcpyDtoHAsync(pinned, memory, 8, stream)).isZero();
      assertThat(host.getLong(0)).isZero();
      assertThat(JCudaDriver.cuStreamSynchronize(stream)).isZero();
      assertThat(host.getLong(0)).isNotZero();

      assertThat(JCudaDriver.cuMemcpyHtoDAsync(memory, Pointer.to(new byte[8]), 8, stream))
          .isEqualTo(CUDA_ERROR_INVALID_VALUE);
      assertThat(StandInDriver.complaint()).contains("not in pinned memory");
    }
  }

  @Test
  void eachThreadNeedsItsContext() {
    try (Device device = new Device(0, Watchdog.unlimited())) {
      device.enter();
      CompletableFuture<Integer> result =
          CompletableFuture.supplyAsync(
              () -> JCudaDriver.cuMemGetInfo(new long[1], new long[1]),
              task -> new Thread(task).start());
      assertThat(result.join()).isEqualTo(CUDA_ERROR_INVALID_CONTEXT);
    }
  }

  private static byte[] slotsAfterRace(long seed) {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      StandInDriver.seed(seed);
      new Model().apply(table, FIND_OR_PUT, TestKeys.distinct(40, 0, 500));
      return new RawSlots(table, 0).bytes();
    }
  }
}
