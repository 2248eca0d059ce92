package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.findOrPut;
import static dev.floe.server.Wire.packed;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.remove;
import static dev.floe.server.Wire.set;
import static dev.floe.server.Wire.texts;
import static dev.floe.server.Wire.values;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.v1.Outcome.OUTCOME_FOUND;
import static dev.floe.v1.Outcome.OUTCOME_FULL;
import static dev.floe.v1.Outcome.OUTCOME_PUT;
import static dev.floe.v1.ValueType.VALUE_TYPE_COUNT;
import static dev.floe.v1.ValueType.VALUE_TYPE_GIVEN;
import static dev.floe.v1.ValueType.VALUE_TYPE_ID;
import static io.grpc.Status.Code.ALREADY_EXISTS;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.RESOURCE_EXHAUSTED;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.primitives.Longs;
import com.google.protobuf.ByteString;
import dev.floe.server.keys.KeyBatch;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.FindOrPutResponse;
import dev.floe.v1.KeyType;
import dev.floe.v1.Keys;
import dev.floe.v1.PutRequest;
import dev.floe.v1.RequestId;
import dev.floe.v1.Scheme;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import dev.floe.v1.Shard;
import dev.floe.v1.ValueType;
import dev.floe.v1.Values;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What the contract says of values, through generated stubs. */
class ValuesServiceTest {
  @AutoClose private static final TestServer server = new TestServer(options -> {});

  private static int sets;

  private final SetServiceGrpc.SetServiceBlockingStub stub = server.stub();
  private String name;

  @BeforeEach
  void nameASet() {
    name = "s" + sets++;
  }

  private static SetSpec.Builder spec(ValueType type, int bits) {
    return SetSpec.newBuilder().setCapacity(1000).setValueType(type).setValueBits(bits);
  }

  private static Values numbers(long... numbers) {
    return Values.newBuilder().addAllValues(Longs.asList(numbers)).build();
  }

  private static long[] unpack(ByteString packed, int width) {
    long[] numbers = new long[packed.size() / width];
    KeyBatch.packed(packed.toByteArray(), numbers.length, width).copyTo(numbers, 0);
    return numbers;
  }

  private static long[] unpack(Values values) {
    return unpack(values.getPacked(), values.getPackedValueBytes());
  }

  private FindOrPutRequest.Builder adding(Keys keys, long... numbers) {
    FindOrPutRequest.Builder request = findOrPut(name, keys).toBuilder();
    return numbers.length == 0 ? request : request.setValues(numbers(numbers));
  }

  private List<Long> add(Keys keys, long... numbers) {
    return stub.findOrPut(adding(keys, numbers).build()).getValues().getValuesList();
  }

  private PutRequest.Builder replacing(Keys keys) {
    return put(name, keys).toBuilder().setReplace(true);
  }

  private List<Long> lookUp(long... keys) {
    return stub.find(find(name, values(keys))).getValues().getValuesList();
  }

  private RequestId.Builder id(long sequence) {
    return RequestId.newBuilder().setClient(ByteString.copyFromUtf8(name)).setSequence(sequence);
  }

  @Test
  void countsRunInOrderStopAtTheLargestAndStartAfreshAfterARemoval() {
    server.create(name, spec(VALUE_TYPE_COUNT, 8));

    assertThat(add(values(7, 8, 7))).containsExactly(1L, 1L, 2L);
    assertThat(add(values(7, 7, 7, 9), 250, 3, 255, 0)).containsExactly(252L, 255L, 255L, 0L);
    assertThat(stub.put(put(name, values(8, 10))).getFoundCount()).isEqualTo(1);
    assertThat(stub.remove(remove(name, values(7))).getAllFields()).hasSize(1);
    assertThat(lookUp(7, 8, 10)).containsExactly(0L, 2L, 1L);
    assertThat(add(values(7))).containsExactly(1L);
    stub.put(replacing(values(8, 11)).setValues(numbers(40, 50)).build());
    assertThat(lookUp(8, 11)).containsExactly(40L, 50L);
  }

  @Test
  void aGivenValueStaysUntilItIsReplaced() {
    server.create(name, spec(VALUE_TYPE_GIVEN, 0));

    assertThat(add(values(7, 8, 7), -1, 0, 5)).containsExactly(-1L, 0L, -1L);
    stub.put(put(name, values(7)).toBuilder().setValues(numbers(6)).build());
    stub.put(replacing(values(8, 8)).setValues(numbers(1, 2)).build());

    assertThat(lookUp(7, 8, 9)).containsExactly(-1L, 2L, 0L);
    assertThat(stub.findOrPut(findOrPut(name, values())).getValues().getValuesList()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(ints = {64, 128})
  void textsGetDenseIdsAndOneThatGetsFullTakesNone(int keyBits) {
    SetSpec.Builder spec = spec(VALUE_TYPE_ID, 0).setKeyType(KeyType.KEY_TYPE_TEXT);
    server.create(name, spec.setKeyBits(keyBits).setCapacity(2).setFixed(true));

    FindOrPutResponse answer = stub.findOrPut(findOrPut(name, texts("a", "b", "c", "b", "a")));

    assertThat(answer.getValues().getValuesList()).containsExactly(0L, 1L, 0L, 1L, 0L);
    assertThat(answer.getOutcomes().getValuesList())
        .containsExactly(OUTCOME_PUT, OUTCOME_PUT, OUTCOME_FULL, OUTCOME_FOUND, OUTCOME_FOUND);
  }

  @ParameterizedTest
  @ValueSource(ints = {8, 16, 32, 64})
  void packedKeysGetPackedValuesOfTheSetsWidthAndSoDoesAnExport(int valueBits) {
    server.create(name, spec(VALUE_TYPE_GIVEN, valueBits).setKeyBits(37));
    long[] keys = range(0, 150_000);
    long[] given = LongStream.of(keys).map(key -> key % 251).toArray();
    Values threeBytes =
        Values.newBuilder().setPacked(packed(3, given).getPacked()).setPackedValueBytes(3).build();

    Values answer =
        stub.findOrPut(adding(packed(5, keys)).setValues(threeBytes).build()).getValues();

    assertThat(answer.getPackedValueBytes()).isEqualTo(valueBits / 8);
    assertThat(unpack(answer)).isEqualTo(given);
    Map<Long, Long> exported = new HashMap<>();
    stub.export(ExportRequest.newBuilder().setSet(set(name)).build())
        .forEachRemaining(
            message -> {
              assertThat(message.getSerializedSize()).isLessThanOrEqualTo(1 << 20);
              long[] some = unpack(message.getKeys().getPacked(), 5);
              long[] theirs = unpack(message.getValues());
              assertThat(theirs).isEqualTo(LongStream.of(some).map(key -> key % 251).toArray());
              IntStream.range(0, some.length).forEach(i -> exported.put(some[i], theirs[i]));
            });
    assertThat(exported).hasSize(keys.length);
  }

  @Test
  void aSpecIsCheckedFilledInAndCompared() {
    assertThat(server.create(name, spec(VALUE_TYPE_COUNT, 0)).getSpec().getValueBits())
        .isEqualTo(32);
    server.create(name, spec(VALUE_TYPE_COUNT, 32));
    assertFails(ALREADY_EXISTS, () -> server.create(name, spec(VALUE_TYPE_GIVEN, 32)), "=count");
    assertFails(ALREADY_EXISTS, () -> server.create(name, spec(VALUE_TYPE_COUNT, 16)), "bits=16");

    assertBadSpec(spec(VALUE_TYPE_COUNT, 24), "value_bits is 24");
    assertBadSpec(spec(ValueType.VALUE_TYPE_UNSPECIFIED, 8), "needs a value_type");
    assertBadSpec(spec(VALUE_TYPE_ID, 0).setValueTypeValue(9), "value_type is 9");
    assertBadSpec(spec(VALUE_TYPE_COUNT, 0).setScheme(Scheme.SCHEME_CUCKOO), "cuckoo");
    assertBadSpec(spec(VALUE_TYPE_GIVEN, 0).setExpireAfterSeconds(60), "expire");
    assertBadSpec(
        spec(VALUE_TYPE_ID, 0).setShard(Shard.newBuilder().setCount(2).setGroupId(1)), "sharded");
  }

  private void assertBadSpec(SetSpec.Builder spec, String words) {
    assertFails(INVALID_ARGUMENT, () -> server.create("bad", spec), words);
  }

  @ParameterizedTest
  @EnumSource(names = "UNRECOGNIZED", mode = EnumSource.Mode.EXCLUDE)
  void whatATypeDoesNotTakeIsRefusedByNameAndChangesNothing(ValueType type) {
    boolean plain = type == ValueType.VALUE_TYPE_UNSPECIFIED;
    server.create(name, spec(type, plain ? 0 : 16));

    assertFails(INVALID_ARGUMENT, () -> add(values(1, 2), 1), "1 values for 2 keys");
    assertFails(
        INVALID_ARGUMENT,
        () -> stub.findOrPut(adding(values(1)).setValues(numbers()).build()),
        "0 values for 1 keys");
    if (plain || type == VALUE_TYPE_ID) {
      assertFails(INVALID_ARGUMENT, () -> add(values(1), 1), "takes no values");
      assertFails(INVALID_ARGUMENT, () -> stub.put(replacing(values(1)).build()), "replace");
    } else {
      assertFails(INVALID_ARGUMENT, () -> add(values(1, 2), 65_535, 65_536), "index 1 is 65536");
    }
    if (type == VALUE_TYPE_ID) {
      assertFails(INVALID_ARGUMENT, () -> stub.remove(remove(name, values(1))), "Remove");
    } else if (type == VALUE_TYPE_GIVEN) {
      assertFails(INVALID_ARGUMENT, () -> add(values(1)), "each key needs one");
    }

    assertThat(server.create(name, spec(type, plain ? 0 : 16)).getSize()).isZero();
    assertThat(stub.find(find(name, values(1))).hasValues()).isEqualTo(!plain);
  }

  @Test
  void theLargestAnswerReachesAStockClientAndOneKeyMoreIsRefused() {
    server.create(name, spec(VALUE_TYPE_COUNT, 32));
    SetServiceGrpc.SetServiceBlockingStub stock = stub.withMaxInboundMessageSize(4 << 20);

    assertFails(
        RESOURCE_EXHAUSTED,
        () -> stock.findOrPut(findOrPut(name, packed(1, new long[838_855]))),
        "4 MiB",
        "at most 838854");
    assertFails(
        RESOURCE_EXHAUSTED, () -> stock.find(find(name, values(new long[466_031]))), "466030");

    assertThat(unpack(stock.findOrPut(findOrPut(name, packed(1, new long[838_854]))).getValues()))
        .isEqualTo(range(1, 838_855));
    assertThat(stock.find(find(name, values(new long[466_030]))).getValues().getValuesCount())
        .isEqualTo(466_030);
    stock.put(put(name, packed(1, new long[1 << 20])));
    assertThat(lookUp(0)).containsExactly(838_854L + (1 << 20));
  }

  @Test
  void aResendGetsTheFirstValuesEvenOnceTheSetIsAnother() {
    server.create(name, spec(VALUE_TYPE_COUNT, 16));
    FindOrPutRequest write = adding(packed(1, 7, 7), 300, 4).setRequestId(id(1)).build();
    FindOrPutResponse first = stub.findOrPut(write);
    add(values(7));

    assertThat(unpack(first.getValues())).containsExactly(300, 304);
    assertThat(stub.findOrPut(write)).isEqualTo(first);
    assertThat(lookUp(7)).containsExactly(305L);
    stub.dropSet(DropSetRequest.newBuilder().setSet(set(name)).build());
    assertThat(stub.findOrPut(write)).isEqualTo(first);
    server.create(name, spec(VALUE_TYPE_ID, 8));
    assertThat(stub.findOrPut(write)).isEqualTo(first);
  }

  @Test
  void anIdStandsForItsValuesAndItsKindOfWriteToo() {
    server.create(name, spec(VALUE_TYPE_COUNT, 0));
    PutRequest write =
        put(name, values(7)).toBuilder().setRequestId(id(1)).setValues(numbers(5)).build();
    stub.put(write);

    assertThat(stub.put(write).getPutCount()).isEqualTo(1);
    for (PutRequest.Builder other :
        List.of(
            write.toBuilder().setValues(numbers(6)),
            write.toBuilder().clearValues(),
            write.toBuilder().setReplace(true))) {
      assertFails(INVALID_ARGUMENT, () -> stub.put(other.build()), "other keys or values");
    }
    assertFails(
        INVALID_ARGUMENT, () -> stub.findOrPut(adding(values(7), 5).setRequestId(id(1)).build()));
    assertThat(lookUp(7)).containsExactly(5L);
  }

  /** Each key's answers, from all callers together. */
  private Map<Long, List<Long>> race(int keyCount) {
    Map<Long, List<Long>> answers = new ConcurrentHashMap<>();
    List<CompletableFuture<Void>> callers =
        IntStream.range(0, 6)
            .mapToObj(
                seed ->
                    CompletableFuture.runAsync(
                        () -> {
                          SplittableRandom random = new SplittableRandom(seed);
                          for (int call = 0; call < 40; call++) {
                            long[] keys = random.longs(random.nextInt(400), 0, keyCount).toArray();
                            List<Long> got = add(values(keys));
                            for (int i = 0; i < keys.length; i++) {
                              answers
                                  .computeIfAbsent(keys[i], key -> new CopyOnWriteArrayList<>())
                                  .add(got.get(i));
                            }
                          }
                        },
                        task -> new Thread(task).start()))
            .toList();
    callers.forEach(CompletableFuture::join);
    return answers;
  }

  @Test
  void racingCallersSeeEachCountOnceWhileTheSetGrows() {
    server.create(name, spec(VALUE_TYPE_COUNT, 0));

    assertThat(race(8000).values())
        .allMatch(
            counts ->
                counts.stream()
                    .sorted()
                    .toList()
                    .equals(Longs.asList(range(1, counts.size() + 1))));
  }

  @Test
  void racingCallersAgreeOnDenseIds() {
    server.create(name, spec(VALUE_TYPE_ID, 0));

    Map<Long, List<Long>> answers = race(8000);

    assertThat(answers.values().stream().flatMap(ids -> ids.stream().distinct()).sorted().toList())
        .isEqualTo(Longs.asList(range(0, answers.size())));
  }
}
