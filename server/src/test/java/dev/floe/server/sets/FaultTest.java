package dev.floe.server.sets;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.storage.Disk;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.ZoneMemory;
import dev.floe.server.table.ZoneSpan;
import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.time.Duration;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FaultTest {
  @TempDir Path folder;
  private final AtomicBoolean broken = new AtomicBoolean();
  private final IdentityHashMap<Object, Object> realOf = new IdentityHashMap<>();

  private void assertStopped(TestSets test, String... words) {
    await().atMost(Duration.ofMinutes(1)).until(() -> !test.faults.isEmpty());
    broken.set(false); // Even a device that seems well again is not trusted.
    assertFails(test.submit(request(DEFAULT, FIND, 1)), Reason.UNAVAILABLE, words);
    assertFails(test.sets.get(DEFAULT), Reason.UNAVAILABLE, words);
    test.sets.close();
    assertThat(test.faults).hasSize(1);
    assertThat(test.meter("floe.queue.bytes")).isZero();
  }

  private void assertReopensWith(long... keys) {
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      assertThat(test.sortedKeys(DEFAULT)).containsExactly(keys);
    }
  }

  /** Breaks the device while a write and a Find are queued. */
  private void assertPendingCallsFail(TestSets test, String... words) {
    test.send(DEFAULT, FIND_OR_PUT, 1);
    broken.set(true);
    test.together(test.newStream(), request(DEFAULT, FIND_OR_PUT, 2), request(DEFAULT, FIND, 2))
        .forEach(answer -> assertFails(answer, Reason.UNAVAILABLE, words));
    assertStopped(test, words);
    assertReopensWith(1);
  }

  @Test
  void aFailedSyncStopsTheServiceAndItsWriteIsNotRecovered() {
    Disk disk =
        new Disk() {
          @Override
          public void sync(Path file, FileChannel channel) throws IOException {
            if (broken.get()) {
              throw new IOException("Input/output error");
            }
          }
        };
    try (TestSets test = new TestSets(TestSets.options(folder), disk)) {
      assertPendingCallsFail(test, "cannot sync", "floe-0000000001.log", "Input/output error");
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {".log", ".snapshot"})
  void aFullDiskStopsTheService(String ending) {
    Disk disk =
        new Disk() {
          @Override
          public void write(Path file, FileChannel channel, ByteBuffer bytes, long offset)
              throws IOException {
            if (broken.get() && file.toString().endsWith(ending)) {
              Disk.super.write(file, channel, bytes.limit(bytes.limit() / 2), offset);
              throw new IOException("No space left on device");
            }
            Disk.super.write(file, channel, bytes, offset);
          }
        };
    try (TestSets test = new TestSets(TestSets.options(folder).snapshotSlackBytes(1000), disk)) {
      if (ending.equals(".log")) {
        assertPendingCallsFail(test, "cannot write", "No space left");
        return;
      }
      test.send(DEFAULT, FIND_OR_PUT, range(1, 1000));
      broken.set(true);
      test.send(DEFAULT, REMOVE, range(2, 1000));
      assertStopped(test, "partial.snapshot", "No space left");
      assertReopensWith(1);
    }
  }

  @Test
  void anEngineFaultStopsTheService() {
    try (TestSets test =
        new TestSets(
            TestSets.options(folder), TestSets.FAST_DISK, 0, cpu -> faulty(Engine.class, cpu))) {
      assertPendingCallsFail(test, "device lost");
    }
  }

  @Test
  void anEngineFaultInAClearLeavesTheStoredSetAsItWas() {
    try (TestSets test =
        new TestSets(
            TestSets.options(folder), TestSets.FAST_DISK, 0, cpu -> faulty(Engine.class, cpu))) {
      test.send(DEFAULT, FIND_OR_PUT, 1);
      broken.set(true);
      assertFails(test.sets.clear(DEFAULT, () -> false), Reason.UNAVAILABLE, "device lost");
      assertStopped(test, "device lost");
      assertReopensWith(1);
    }
  }

  /** An engine, or its zones, whose work is done and then reported as failed once it is broken. */
  private <T> T faulty(Class<T> type, T real) {
    InvocationHandler handler =
        (proxy, method, arguments) -> {
          if (method.getName().equals("start")) {
            arguments[0] =
                ((List<?>) arguments[0]).stream().map(span -> unwrapped((ZoneSpan) span)).toList();
          }
          Object result = method.invoke(real, arguments);
          if (broken.get() && Set.of("start", "clear").contains(method.getName())) {
            throw new EngineFaultException("device lost");
          }
          return result instanceof ZoneMemory zones ? faulty(ZoneMemory.class, zones) : result;
        };
    Object proxy = Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, handler);
    realOf.put(proxy, real);
    return type.cast(proxy);
  }

  private ZoneSpan unwrapped(ZoneSpan span) {
    return new ZoneSpan((ZoneMemory) realOf.get(span.zones()), span.firstZone(), span.endZone());
  }
}
