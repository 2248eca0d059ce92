package dev.floe.server.sets;

import static dev.floe.server.keys.Op.FIND;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.floe.server.Metrics;
import dev.floe.server.catalog.Export;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Caller;
import dev.floe.server.coalescer.OrderedStream;
import dev.floe.server.coalescer.Request;
import dev.floe.server.coalescer.RequestValues;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.Holding;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.WriteId;
import dev.floe.server.storage.Disk;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Model;
import dev.floe.server.table.ValueModel;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** Small sets on the CPU engine, with blocking calls and a way to keep the dispatcher busy. */
public final class TestSets implements AutoCloseable {
  public static final SetTarget DEFAULT = SetTarget.named("");

  /** Leaves syncing out, which only a power cut could tell. */
  public static final Disk FAST_DISK =
      new Disk() {
        @Override
        public void sync(Path file, FileChannel channel) {}
      };

  public final MeterRegistry registry = new SimpleMeterRegistry();
  public final List<Throwable> faults = new CopyOnWriteArrayList<>();
  public final Engine engine;
  public final SetStore sets;
  public final Caller caller;

  public TestSets(SetStoreOptions.Builder options) {
    this(options, FAST_DISK);
  }

  public TestSets(SetStoreOptions.Builder options, Disk disk) {
    this(options, disk, 0, UnaryOperator.identity());
  }

  public TestSets(
      SetStoreOptions.Builder options, Disk disk, long maxMemoryBytes, UnaryOperator<Engine> wrap) {
    EngineOptions engineOptions =
        new EngineOptions(maxMemoryBytes, 4096, SetStore.launchListener(registry));
    engine = wrap.apply(new CpuEngine(engineOptions, 1));
    try {
      sets =
          SetStore.open(engine, engineOptions.heap(), options.build(), registry, faults::add, disk);
    } catch (IOException e) {
      engine.close();
      throw new UncheckedIOException(e);
    }
    caller = new Caller();
  }

  public static SetStoreOptions.Builder options() {
    return SetStoreOptions.builder().defaultSet(SetDefinition.integers(64, 1000));
  }

  public static SetStoreOptions.Builder options(Path dataDir) {
    return options().dataDir(dataDir);
  }

  public static Request request(SetTarget set, Op operation, long... keys) {
    return request(set, operation, KeyBatch.of(keys), null);
  }

  public static Request request(WriteId id, SetTarget set, Op operation, long... keys) {
    return request(set, operation, KeyBatch.of(keys), id);
  }

  /** A request of integers that is never abandoned. */
  public static Request request(SetTarget set, Op op, KeyBatch keys, WriteId id) {
    return new Request(
        set, op, false, keys, keys.keyBytes() * Byte.SIZE, false, null, id, () -> false);
  }

  public static long[] range(long from, long to) {
    return LongStream.range(from, to).toArray();
  }

  public static <T> T get(CompletableFuture<T> answer) {
    return answer.copy().orTimeout(60, TimeUnit.SECONDS).join();
  }

  public static void assertFails(CompletableFuture<?> answer, Reason reason, String... words) {
    assertThatThrownBy(() -> get(answer))
        .cause()
        .hasMessageContainingAll(words.length == 0 ? new String[] {""} : words)
        .isInstanceOfSatisfying(
            RefusedException.class, e -> assertThat(e.reason()).isEqualTo(reason));
  }

  /** The keys, which have to fit in 64 bits. */
  public static long[] unpack(KeyBatch keys) {
    assertThat(keys.firstWiderThan(Long.SIZE)).isNegative();
    return Model.values(keys.withWidth(Long.BYTES)).stream().mapToLong(key -> (Long) key).toArray();
  }

  /** Every file of a folder by name, in hexadecimal. */
  public static Map<String, String> contents(Path folder) throws IOException {
    Map<String, String> contents = new TreeMap<>();
    for (String name : names(folder)) {
      contents.put(name, HexFormat.of().formatHex(Files.readAllBytes(folder.resolve(name))));
    }
    return contents;
  }

  public static void copyFiles(Path from, Path to) throws IOException {
    for (String name : names(from)) {
      Files.copy(from.resolve(name), to.resolve(name));
    }
  }

  /** But for the reserve, which holds nothing. */
  public static List<String> names(Path folder) throws IOException {
    try (Stream<Path> files = Files.list(folder)) {
      return files
          .map(file -> file.getFileName().toString())
          .filter(name -> !name.equals("reserve"))
          .sorted()
          .toList();
    }
  }

  public byte[] send(Request request) {
    return get(submit(request));
  }

  public CompletableFuture<byte[]> submit(Request request) {
    return submit(caller, request);
  }

  public CompletableFuture<byte[]> submit(Caller from, Request request) {
    return releasing(holding -> sets.coalescer().submit(from, request, holding));
  }

  public CompletableFuture<byte[]> submit(OrderedStream stream, Request request) {
    return releasing(holding -> sets.coalescer().submit(stream, request, holding));
  }

  private static CompletableFuture<byte[]> releasing(
      Function<Holding, CompletableFuture<Batch>> submit) {
    return releasing(submit, answered -> answered.outcomes().array());
  }

  private static <T> CompletableFuture<T> releasing(
      Function<Holding, CompletableFuture<Batch>> submit, Function<Batch, T> result) {
    Holding holding = new Holding();
    CompletableFuture<T> answer = new CompletableFuture<>();
    Stages.whenDone(
        submit.apply(holding),
        (answered, failure) -> {
          holding.release();
          if (failure == null) {
            answer.complete(result.apply(answered));
          } else {
            answer.completeExceptionally(failure);
          }
        });
    return answer;
  }

  /** The request as it would arrive now for its set, with these values or none. */
  public Request valued(Request plain, long[] given, boolean replace) {
    return new Request(
        plain.set(),
        plain.op(),
        plain.countsOnly(),
        plain.keys(),
        plain.widestKeyBits(),
        plain.text(),
        plain.wideTexts(),
        plain.id(),
        plain.abandoned(),
        new RequestValues(
            given == null ? null : KeyBatch.of(given),
            Long.SIZE,
            replace,
            /* packedAnswer= */ true,
            sets.valuesOf(plain.set().name())));
  }

  /** As {@link #submit(Request)}, for the values too. */
  public CompletableFuture<Batch> answer(Request request) {
    return releasing(holding -> sets.coalescer().submit(caller, request, holding), batch -> batch);
  }

  /** As {@link #newStream}, for the values too. */
  public Function<Request, CompletableFuture<Batch>> newAnsweringStream() {
    OrderedStream stream = new OrderedStream(caller);
    return request ->
        releasing(holding -> sets.coalescer().submit(stream, request, holding), batch -> batch);
  }

  /** A way to send requests in order. */
  public Function<Request, CompletableFuture<byte[]>> newStream() {
    OrderedStream stream = new OrderedStream(caller);
    return request -> submit(stream, request);
  }

  public byte[] send(SetTarget set, Op operation, long... keys) {
    return send(request(set, operation, keys));
  }

  /** Makes a set, and returns it pinned. */
  public SetTarget create(String name, SetDefinition definition) {
    return new SetTarget(name, get(sets.create(name, definition, () -> false)).id());
  }

  public long[] sortedKeys(SetTarget set) {
    return Arrays.stream(exportedKeys(set)).sorted().toArray();
  }

  public long[] exportedKeys(SetTarget set) {
    LongStream.Builder keys = LongStream.builder();
    try (Export export = get(sets.export(set))) {
      while (!export.finished()) {
        KeyBatch entries = get(export.next());
        Arrays.stream(unpack(entries.withWidth(entries.keyBytes() - export.valueBytes())))
            .forEach(keys);
      }
    }
    return keys.build().toArray();
  }

  /** The keys of a set with values, as the model has them. */
  public Map<Object, Long> exportedEntries(SetTarget set, ValueModel model) {
    Map<Object, Long> entries = new HashMap<>();
    try (Export export = get(sets.export(set))) {
      while (!export.finished()) {
        model.collect(get(export.next()), entries);
      }
    }
    return entries;
  }

  /** The first measurement of a meter: a gauge's value, or any other's count. */
  public double meter(String name, String... tags) {
    if (!name.startsWith("floe.set.") && !name.equals("floe.keys")) {
      return registry.get(name).tags(tags).meter().measure().iterator().next().getValue();
    }
    String[] labels = new String[tags.length / 2];
    Arrays.setAll(labels, i -> tags[2 * i] + "=" + tags[2 * i + 1]);
    return new Metrics(setMeters().replace("_total{", "{")).sum(name.replace('.', '_'), labels);
  }

  /** The sets' own series, as a scrape shows them. */
  public String setMeters() {
    StringBuilder text = new StringBuilder();
    try {
      sets.writeMeters(text);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return text.toString();
  }

  public void awaitSnapshots(int count) {
    await()
        .pollInterval(Duration.ofMillis(5))
        .atMost(Duration.ofMinutes(1))
        .until(() -> meter("floe.snapshot") >= count);
  }

  /** Runs {@code action} while the dispatcher is busy, so that all it submits has to queue. */
  public <T> T whileBusy(Supplier<T> action) {
    CompletableFuture<Boolean> busy = new CompletableFuture<>();
    CompletableFuture<Boolean> released = new CompletableFuture<>();
    CompletableFuture<byte[]> blocker =
        submit(
            new Caller(),
            new Request(
                DEFAULT,
                FIND,
                false,
                KeyBatch.of(),
                0,
                false,
                null,
                null,
                () -> busy.complete(true) && !get(released)));
    get(busy);
    try {
      return action.get();
    } finally {
      released.complete(true);
      get(blocker.exceptionally(failure -> null));
    }
  }

  /** Queues the requests behind a busy dispatcher, in order. */
  public List<CompletableFuture<byte[]>> together(
      Function<Request, CompletableFuture<byte[]>> submit, Request... requests) {
    return whileBusy(() -> Stream.of(requests).map(submit).toList());
  }

  /** Submits each request just as the one before it starts, so that each is a round of its own. */
  public List<CompletableFuture<byte[]>> backToBack(
      Function<Request, CompletableFuture<byte[]>> submit, Request... requests) {
    List<CompletableFuture<byte[]>> answers = new ArrayList<>();
    Runnable next = () -> {};
    for (int i = requests.length - 1; i >= 0; i--) {
      Request request = whenStarting(requests[i], next);
      CompletableFuture<Request> due = new CompletableFuture<>();
      answers.add(0, due.thenCompose(submit));
      next = () -> due.complete(request);
    }
    next.run();
    return answers;
  }

  /** The same request, which has the dispatcher run {@code action} just before it starts. */
  public static Request whenStarting(Request request, Runnable action) {
    return new Request(
        request.set(),
        request.op(),
        request.countsOnly(),
        request.keys(),
        request.widestKeyBits(),
        request.text(),
        request.wideTexts(),
        request.id(),
        () -> {
          action.run();
          return false;
        });
  }

  @Override
  public void close() {
    sets.close();
    engine.close();
  }
}
