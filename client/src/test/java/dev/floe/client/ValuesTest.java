package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.ABSENT;
import static dev.floe.client.Outcome.FOUND;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static dev.floe.v1.ValueType.VALUE_TYPE_COUNT;
import static dev.floe.v1.ValueType.VALUE_TYPE_GIVEN;
import static dev.floe.v1.ValueType.VALUE_TYPE_ID;
import static dev.floe.v1.ValueType.VALUE_TYPE_UNSPECIFIED;
import static io.grpc.Status.Code.ALREADY_EXISTS;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.NOT_FOUND;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import java.io.IOException;
import java.util.UUID;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(90)
class ValuesTest {
  private static final Cluster CLUSTER = new Cluster();
  private static final PackedKeys SEVEN = PackedKeys.of(7);
  private static FloeClient single;
  private static FloeClient sharded;

  private final String name = UUID.randomUUID().toString();

  @BeforeAll
  static void start() throws IOException {
    single = CLUSTER.client(CLUSTER.add(Cluster.options()));
    sharded = CLUSTER.client(0, CLUSTER.add(Cluster.options()));
  }

  @AfterAll
  static void stop() {
    CLUSTER.close();
  }

  private static SetSpec.Builder spec(ValueType type, int bits) {
    return SetSpec.newBuilder().setCapacity(1000).setValueType(type).setValueBits(bits);
  }

  private static String refusal(Runnable call) {
    return failure(INVALID_ARGUMENT, call).getMessage();
  }

  @Test
  void textsAreCountedAndPlainCallsSeeOnlyTheKeys() {
    FloeSet set =
        sharded.create(
            name,
            spec(VALUE_TYPE_COUNT, 0).setKeyType(KeyType.KEY_TYPE_TEXT).setKeyBits(96).build());

    Outcomes plain = set.findOrPut("a", "b", "a");
    set.put("b");
    Outcomes counts = set.values().find(set.fingerprints("a", "b", "c"));

    assertThat(plain).hasToString("[PUT, PUT, FOUND]");
    assertThatThrownBy(() -> plain.value(0)).hasMessageContaining("set.values()");
    assertThat(counts).hasToString("[FOUND=2, FOUND=2, ABSENT=0]");
    assertThat(set.exportPacked(keys -> {})).isEqualTo(2);
  }

  @Test
  void aSetOfIdsTakesNothingThatWouldChangeThem() {
    FloeSet set = single.create(name, spec(VALUE_TYPE_ID, 0).build());
    FloeValues ids = set.values();

    assertThat(ids.findOrPut(PackedKeys.of(7, 8, 7)).values()).containsExactly(0, 1, 0);
    assertThat(refusal(() -> set.remove(7))).contains(name, "takes no remove");
    assertThat(refusal(() -> ids.replace(SEVEN, new long[] {1}))).contains("takes no replace");
    assertThat(refusal(() -> ids.put(SEVEN, new long[] {1}))).contains("takes no values");
    assertThat(refusal(() -> sharded.create("ids", spec(VALUE_TYPE_ID, 0).build())))
        .contains("cannot span 2 servers");
    failure(NOT_FOUND, () -> sharded.open("ids"));
  }

  @Test
  void badValuesFailTheCallBeforeAnyShardGetsAKey() {
    FloeSet set = sharded.create(name, spec(VALUE_TYPE_GIVEN, 8).build());
    PackedKeys keys = PackedKeys.of(LongStream.range(0, 100_000).toArray());
    long[] lastTooLarge = new long[keys.size()];
    lastTooLarge[99_999] = 256;

    FloeException large =
        failure(INVALID_ARGUMENT, set.values().findOrPutAsync(keys, lastTooLarge));

    assertThat(large).hasMessageContaining("up to 255, but the value at index 99999 is 256");
    assertThat(large.outcomes().count(SKIPPED)).isEqualTo(keys.size());
    assertThat(refusal(() -> set.values().put(keys, new long[3])))
        .contains("100000 keys and 3 values");
    assertThat(refusal(() -> set.put(7))).contains("needs a given value");
    assertThat(refusal(() -> set.values().findOrPut(SEVEN))).contains("needs a given value");
    assertThat(set.info().getSize()).isZero();
  }

  @Test
  void aPlainSetHasNoValues() {
    FloeSet set = single.create(name, spec(VALUE_TYPE_UNSPECIFIED, 0).build());

    assertThat(refusal(set::values)).contains("has no values");
  }

  @Test
  void aCallTooLargeForOneAnswerIsSplit() {
    FloeValues set = single.create(name, spec(VALUE_TYPE_GIVEN, 0).setKeyBits(20).build()).values();
    long[] keys = LongStream.range(0, 600_000).toArray(); // Their values take over 4 MiB.
    long[] values = LongStream.of(keys).map(key -> ~key).toArray();

    assertThat(set.findOrPut(PackedKeys.of(keys), values).values()).isEqualTo(values);
    assertThat(set.find(PackedKeys.of(keys)).values()).isEqualTo(values);
  }

  @Test
  void specsAreComparedWithTheDefaultWidthAndAClearKeepsIt() {
    sharded.create(name, spec(VALUE_TYPE_COUNT, 32).build()).put(7);

    assertThat(sharded.create(name, spec(VALUE_TYPE_COUNT, 0).build()).find(7).get(0))
        .isEqualTo(FOUND);
    failure(ALREADY_EXISTS, () -> sharded.create(name, spec(VALUE_TYPE_COUNT, 64).build()));
    failure(ALREADY_EXISTS, () -> sharded.create(name, spec(VALUE_TYPE_GIVEN, 32).build()));
    failure(ALREADY_EXISTS, () -> sharded.create(name, spec(VALUE_TYPE_UNSPECIFIED, 0).build()));
    FloeValues cleared = sharded.clear(name).values();
    assertThat(cleared.find(SEVEN).get(0)).isEqualTo(ABSENT);
    assertThat(cleared.findOrPut(SEVEN)).hasToString("[PUT=1]");
  }

  @Test
  void shardsWithDifferentValuesAreNotOneSet() {
    sharded.create(name, spec(VALUE_TYPE_COUNT, 32).build()).put(1, 2, 3, 4, 5, 6, 7, 8);
    BackDoor second = new BackDoor(CLUSTER.stub(1), name);
    SetSpec own = second.shard().orElseThrow().getSpec();

    second.replace(own.toBuilder().setValueType(VALUE_TYPE_GIVEN).build());
    assertThat(failure(FAILED_PRECONDITION, () -> sharded.open(name)))
        .hasMessageContaining("different sets");
    second.replace(own.toBuilder().setValueBits(16).build());
    failure(FAILED_PRECONDITION, () -> sharded.open(name));
  }

  @Test
  void aCallThatFailsOnOneShardHasTheValuesOfTheOther() {
    FloeValues set = sharded.create(name, spec(VALUE_TYPE_COUNT, 0).build()).values();
    new BackDoor(CLUSTER.stub(1), name).change("drop");
    long[] keys = LongStream.range(1, 50).toArray();

    Outcomes known = failure(NOT_FOUND, () -> set.findOrPut(PackedKeys.of(keys), keys)).outcomes();

    assertThat(known.asList()).containsOnly(PUT, SKIPPED);
    for (int i = 0; i < keys.length; i++) {
      assertThat(known.value(i)).isEqualTo(known.get(i) == PUT ? keys[i] : 0);
    }
  }
}
