package dev.floe.client;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Mixed async calls, some of whose answers are lost, beside a map that takes the same keys. */
@Timeout(120)
class ValuesModelTest {
  private static final Cluster CLUSTER = new Cluster();
  private static final List<SetServiceBlockingStub> SERVERS = new ArrayList<>();

  private final List<CuedProxy> proxies = new ArrayList<>();
  private final Map<Long, Long> model = new HashMap<>();
  private final List<Runnable> checks = new ArrayList<>();
  private SplittableRandom random;
  private ValueType type;
  private long largest;
  private FloeSet set;

  @BeforeAll
  static void startServers() throws IOException {
    for (int i = 0; i < 3; i++) {
      SERVERS.add(CLUSTER.stub(CLUSTER.add(Cluster.options())));
    }
  }

  @AfterEach
  void stopProxies() {
    proxies.forEach(CuedProxy::close);
  }

  @AfterAll
  static void stopServers() {
    CLUSTER.close();
  }

  @ParameterizedTest
  @CsvSource({"COUNT, 8, 37, 3", "COUNT, 64, 64, 1", "GIVEN, 16, 130, 2", "ID, 32, 20, 1"})
  void agreesWithAMap(String kind, int valueBits, int keyBits, int shards) throws IOException {
    random = new SplittableRandom(valueBits);
    type = ValueType.valueOf("VALUE_TYPE_" + kind);
    largest = -1L >>> -valueBits;
    String name = UUID.randomUUID().toString();
    for (SetServiceBlockingStub server : SERVERS.subList(0, shards)) {
      proxies.add(losingAnswers(new CuedProxy(new BackDoor(server, name))));
    }
    SetSpec.Builder spec = SetSpec.newBuilder().setKeyBits(keyBits).setCapacity(100);
    try (FloeClient client =
        FloeClient.connect(proxies.stream().map(CuedProxy::address).collect(joining(",")))) {
      set = client.create(name, spec.setValueType(type).setValueBits(valueBits).build());
      for (int call = 0; call < 120; call++) {
        int size = call == 100 ? Destination.MAX_BATCH_KEYS + 1 : 1 + random.nextInt(20);
        makeACall(random.longs(size, 0, random.nextBoolean() ? 30 : 30_000).toArray());
      }
      checks.forEach(Runnable::run);

      Map<Long, Long> exported = new HashMap<>();
      assertThat(export(name, exported)).isEqualTo(model.size());
      assertThat(exported).isEqualTo(model);
    }
    assertThat(proxies).flatExtracting(CuedProxy::unusedTreatments).isEmpty();
  }

  private CuedProxy losingAnswers(CuedProxy proxy) {
    for (String method : List.of("FindOrPut", "FindOrPut", "Put")) {
      proxy.treatments(method).addAll(List.of("pass", "apply UNAVAILABLE", "counted UNAVAILABLE"));
    }
    return proxy;
  }

  /** Around the proxies, which relay no export. */
  private long export(String name, Map<Long, Long> into) {
    int[] servers = IntStream.range(0, proxies.size()).toArray();
    return CLUSTER
        .client(servers)
        .open(name)
        .values()
        .export(
            (keys, values) -> {
              for (int i = 0; i < keys.size(); i++) {
                into.put(keys.word(i, 0), values[i]);
              }
            });
  }

  private void makeACall(long[] keys) {
    PackedKeys packed = PackedKeys.of(keys);
    FloeValues valued = set.values();
    boolean ids = type == ValueType.VALUE_TYPE_ID;
    long[] values =
        type == ValueType.VALUE_TYPE_GIVEN || (!ids && random.nextBoolean())
            ? random.longs(keys.length).map(n -> (n & largest) >>> random.nextInt(8)).toArray()
            : null;
    int choice = random.nextInt(10);
    if (choice == 0) {
      // Awaited now, since a find that is resent may see later writes.
      Outcomes found = valued.find(packed);
      for (int i = 0; i < keys.length; i++) {
        assertThat(found.get(i) == Outcome.FOUND).isEqualTo(model.containsKey(keys[i]));
        assertThat(found.value(i)).isEqualTo(model.getOrDefault(keys[i], 0L));
      }
    } else if (choice == 1 && !ids) {
      List<Outcome> expected = new ArrayList<>();
      for (long key : keys) {
        expected.add(model.remove(key) == null ? Outcome.ABSENT : Outcome.REMOVED);
      }
      CompletableFuture<Outcomes> answer = set.removeAsync(keys);
      checks.add(() -> assertThat(answer.join().asList()).isEqualTo(expected));
    } else if (choice <= 4 && values != null) {
      expectCounts(valued.replaceAsync(packed, values), apply(keys, values, true));
    } else if (choice <= 6) {
      expectCounts(
          values == null ? set.putAsync(keys) : valued.putAsync(packed, values),
          apply(keys, values, false));
    } else {
      CompletableFuture<Outcomes> answer =
          values == null ? valued.findOrPutAsync(packed) : valued.findOrPutAsync(packed, values);
      Outcomes expected = apply(keys, values, false);
      checks.add(() -> assertThat(answer.join().asList()).isEqualTo(expected.asList()));
      checks.add(() -> assertThat(answer.join().values()).isEqualTo(expected.values()));
    }
  }

  private void expectCounts(CompletableFuture<PutResult> answer, Outcomes expected) {
    checks.add(() -> assertThat(answer.join().putCount()).isEqualTo(expected.count(Outcome.PUT)));
  }

  private Outcomes apply(long[] keys, long[] values, boolean replace) {
    byte[] codes = new byte[keys.length];
    long[] after = new long[keys.length];
    for (int i = 0; i < keys.length; i++) {
      long given = type == ValueType.VALUE_TYPE_ID ? model.size() : values == null ? 1 : values[i];
      codes[i] = (model.containsKey(keys[i]) ? Outcome.FOUND : Outcome.PUT).code;
      after[i] = model.merge(keys[i], given, (old, next) -> replace ? next : combine(old, next));
    }
    return new Outcomes(codes, PackedKeys.of(after).toByteArray(), Long.BYTES);
  }

  private long combine(long old, long next) {
    if (type != ValueType.VALUE_TYPE_COUNT) {
      return old;
    }
    return Long.compareUnsigned(next, largest - old) > 0 ? largest : old + next;
  }
}
