package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.findOrPut;
import static dev.floe.server.Wire.packed;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.range;
import static dev.floe.server.Wire.remove;
import static dev.floe.server.Wire.set;
import static dev.floe.server.Wire.texts;
import static dev.floe.server.Wire.values;
import static dev.floe.v1.Outcome.OUTCOME_ABSENT;
import static dev.floe.v1.Outcome.OUTCOME_FOUND;
import static dev.floe.v1.Outcome.OUTCOME_PUT;
import static dev.floe.v1.Outcome.OUTCOME_REMOVED;
import static io.grpc.Status.Code.ALREADY_EXISTS;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.NOT_FOUND;
import static io.grpc.Status.Code.RESOURCE_EXHAUSTED;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import dev.floe.server.Exchange;
import dev.floe.server.Wire;
import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.FindRequest;
import dev.floe.v1.GetServerRequest;
import dev.floe.v1.GetServerResponse;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.KeyType;
import dev.floe.v1.Keys;
import dev.floe.v1.ListSetsRequest;
import dev.floe.v1.Outcomes;
import dev.floe.v1.PutResponse;
import dev.floe.v1.RequestId;
import dev.floe.v1.Scheme;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import dev.floe.v1.Shard;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.protobuf.ProtoUtils;
import io.grpc.reflection.v1.ServerReflectionGrpc;
import io.grpc.reflection.v1.ServerReflectionRequest;
import io.grpc.reflection.v1.ServiceResponse;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The unary calls and the errors of the contract, through generated stubs. */
class ServiceTest {
  private static final int MAX_KEYS = 1 << 20;

  @AutoClose
  private static final TestServer server =
      new TestServer(options -> options.maxMemoryBytes(256 << 20));

  private final SetServiceGrpc.SetServiceBlockingStub stub = server.stub();

  private static SetSpec.Builder spec(int keyBits) {
    return SetSpec.newBuilder().setKeyBits(keyBits).setCapacity(1000);
  }

  @Test
  void firstCallNeedsNoSetUp() {
    var request = FindOrPutRequest.newBuilder().setKeys(values(7, 0, 7, -1)).build();
    assertThat(stub.findOrPut(request).getOutcomes().getValuesList())
        .containsExactly(OUTCOME_PUT, OUTCOME_PUT, OUTCOME_FOUND, OUTCOME_PUT);
    assertThat(stub.remove(remove("default", values(7, 7))).getOutcomes().getValuesList())
        .containsExactly(OUTCOME_REMOVED, OUTCOME_ABSENT);
    assertThat(stub.find(find("", values(7, -1))).getOutcomes().getValuesList())
        .containsExactly(OUTCOME_ABSENT, OUTCOME_FOUND);
  }

  @Test
  void aSetKeepsItsFirstLabelsAndCreateDoesNotCompareThem() {
    SetInfo made = server.create("labelled", spec(64).putLabels("owner", "Zoë\n"));

    assertThat(made.getSpec().getLabelsMap()).isEqualTo(Map.of("owner", "Zoë\n"));
    assertThat(server.create("labelled", spec(64).putLabels("owner", "other"))).isEqualTo(made);
    assertThat(server.create("labelled", spec(64))).isEqualTo(made);
    assertThat(stub.getSet(GetSetRequest.newBuilder().setSet(set("labelled")).build()).getSet())
        .isEqualTo(made);
  }

  @Test
  void labelsHaveALimit() {
    SetSpec.Builder most = spec(64);
    IntStream.range(0, 16).forEach(i -> most.putLabels("%02d".formatted(i), "é".repeat(63)));

    assertThat(server.create("most", most).getSpec().getLabelsCount()).isEqualTo(16);
    assertFails(
        INVALID_ARGUMENT,
        () -> server.create("longer", most.clone().putLabels("00", "x" + "é".repeat(63))),
        "2049 bytes");
    assertFails(
        INVALID_ARGUMENT, () -> server.create("more", most.clone().putLabels("", "")), "17 labels");
  }

  @Test
  void aShardShowsItsLabelsOnlyToClientsThatKnowThem() {
    Shard.Builder shard = Shard.newBuilder().setCount(2).setGroupId(7);
    server.create("shard", spec(64).setShard(shard).putLabels("a", "b"));
    GetSetRequest.Builder get = GetSetRequest.newBuilder().setSet(set("shard"));

    assertThat(stub.getSet(get.build()).getSet().getSpec().getLabelsMap()).isEmpty();
    assertThat(stub.getSet(get.setShardLabels(true).build()).getSet().getSpec().getLabelsMap())
        .isEqualTo(Map.of("a", "b"));
  }

  @Test
  void noKeysGetNoOutcomes() {
    assertThat(stub.find(FindRequest.getDefaultInstance()).getOutcomes())
        .isEqualTo(Outcomes.getDefaultInstance());
    assertThat(stub.put(put("", packed(3)))).isEqualTo(PutResponse.getDefaultInstance());
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4, 5, 6, 7, 8})
  void packedKeysOfAnyWidthAreTheSameKeysAsValues(int keyBytes) {
    String name = "width" + keyBytes;
    server.create(name, spec(8 * keyBytes));
    long[] keys =
        new SplittableRandom(keyBytes)
            .longs(50_000)
            .map(key -> key >>> (64 - 8 * keyBytes))
            .toArray();
    var seen = new HashSet<Long>();
    byte[] expected = new byte[keys.length];
    for (int i = 0; i < keys.length; i++) {
      expected[i] = (byte) (seen.add(keys[i]) ? OUTCOME_PUT : OUTCOME_FOUND).getNumber();
    }
    Outcomes outcomes = stub.findOrPut(findOrPut(name, packed(keyBytes, keys))).getOutcomes();
    assertThat(outcomes.getValuesList()).isEmpty();
    assertThat(outcomes.getPacked().toByteArray()).isEqualTo(expected);
    assertThat(stub.put(put(name, values(keys))).getFoundCount()).isEqualTo(keys.length);
  }

  @Test
  void textsAreStoredAsTheirFingerprints() {
    server.create("words", spec(40).setKeyType(KeyType.KEY_TYPE_TEXT));
    assertThat(
            stub.findOrPut(findOrPut("words", texts("a", "", "a"))).getOutcomes().getValuesList())
        .containsExactly(OUTCOME_PUT, OUTCOME_PUT, OUTCOME_FOUND);
    long xxh3OfNothing = 0x2d06800538d394c2L;
    assertThat(stub.put(put("words", values(xxh3OfNothing & ((1L << 40) - 1)))).getFoundCount())
        .isOne();
    assertFails(INVALID_ARGUMENT, () -> stub.find(find("", texts("a"))), "text");
  }

  @Test
  void putNamesTheKeysThatGotFull() {
    server.create("fixed", spec(64).setFixed(true));
    PutResponse answer = stub.put(put("fixed", range(0, 5000)));
    ByteString found = stub.find(find("fixed", range(0, 5000))).getOutcomes().getPacked();
    List<Integer> absent =
        IntStream.range(0, 5000)
            .filter(i -> found.byteAt(i) == OUTCOME_ABSENT.getNumber())
            .boxed()
            .toList();
    assertThat(answer.getFullIndicesList()).isNotEmpty().isEqualTo(absent);
    assertThat(answer.getPutCount()).isEqualTo(5000 - absent.size());
    assertThat(answer.getFoundCount()).isZero();
  }

  @Test
  void resendGetsTheFirstAnswer() {
    server.create("resent", spec(64));
    var id = RequestId.newBuilder().setClient(ByteString.copyFromUtf8("me")).setSequence(4);
    var request = findOrPut("resent", values(1)).toBuilder().setRequestId(id).build();
    assertThat(stub.findOrPut(request).getOutcomes().getValuesList()).containsExactly(OUTCOME_PUT);
    assertThat(stub.findOrPut(request).getOutcomes().getValuesList()).containsExactly(OUTCOME_PUT);
    assertFails(
        INVALID_ARGUMENT, () -> stub.findOrPut(request.toBuilder().setKeys(values(2)).build()));
    assertFails(
        INVALID_ARGUMENT,
        () -> stub.findOrPut(request.toBuilder().setRequestId(id.clearClient()).build()),
        "client");
  }

  @Test
  void setIsCreatedListedClearedAndDropped() {
    SetSpec.Builder spec =
        spec(37)
            .setScheme(Scheme.SCHEME_CUCKOO)
            .setKeyType(KeyType.KEY_TYPE_INTEGER)
            .setBucketSlots(16)
            .setShard(Shard.newBuilder().setIndex(1).setCount(3).setGroupId(9));
    SetInfo created = server.create("life", spec);
    assertThat(created.getSpec()).isEqualTo(spec.build());
    assertThat(created.getSlots()).isGreaterThanOrEqualTo(1000);
    assertThat(created.getMemoryBytes()).isPositive();
    assertThat(created.getSecondarySlotBits()).isZero();
    assertThat(server.create("life", spec)).isEqualTo(created);
    assertFails(ALREADY_EXISTS, () -> server.create("life", spec(38)), "life");
    assertThat(stub.listSets(ListSetsRequest.getDefaultInstance()).getSetsList()).contains(created);

    var pinned = set("life").toBuilder().setId(created.getId());
    var request = put("life", values(1)).toBuilder().setSet(pinned).build();
    assertThat(stub.put(request).getPutCount()).isOne();
    assertThat(server.size("life")).isOne();
    SetInfo cleared = stub.clearSet(ClearSetRequest.newBuilder().setSet(pinned).build()).getSet();
    assertThat(cleared.getSize()).isZero();
    assertFails(FAILED_PRECONDITION, () -> stub.put(request));

    var unused = stub.dropSet(DropSetRequest.newBuilder().setSet(set("life")).build());
    assertFails(NOT_FOUND, () -> stub.put(request), "life");
  }

  @Test
  void keyTooWideFailsTheWholeRequest() {
    server.create("narrow", spec(37));
    long[] keys = new long[100_000];
    keys[77_777] = 1L << 37;
    for (Keys form : List.of(values(keys), packed(5, keys), packed(8, keys))) {
      assertFails(INVALID_ARGUMENT, () -> stub.put(put("narrow", form)), "77777", "" + (1L << 37));
    }
    assertThat(server.size("narrow")).isZero();
  }

  @Test
  void badKeysAreRefusedWithTheirCause() {
    Keys twoForms = packed(8, 1).toBuilder().addValues(2).build();
    assertFails(INVALID_ARGUMENT, () -> stub.find(find("", twoForms)), "more than one");
    Keys ragged = packed(5, 1).toBuilder().setPackedKeyBytes(4).build();
    assertFails(INVALID_ARGUMENT, () -> stub.find(find("", ragged)), "5 bytes", "4-byte");
    Keys tooWide = Keys.newBuilder().setPackedKeyBytes(-1).build();
    assertFails(INVALID_ARGUMENT, () -> stub.find(find("", tooWide)), "4294967295");
  }

  @Test
  void badNamesAndSpecsAreRefusedWithTheirCause() {
    assertFails(INVALID_ARGUMENT, () -> stub.find(find("../x", values(1))), "../x");
    assertFails(INVALID_ARGUMENT, () -> server.create("", spec(8)), "name");
    assertFails(INVALID_ARGUMENT, () -> server.create("x", spec(257)), "key_bits is 257");
    assertFails(INVALID_ARGUMENT, () -> server.create("x", spec(8).setSchemeValue(9)), "scheme");
    assertFails(INVALID_ARGUMENT, () -> server.create("x", spec(8).setKeyTypeValue(9)), "key_type");
    assertFails(
        RESOURCE_EXHAUSTED, () -> server.create("x", spec(64).setCapacity(1L << 40)), "max-memory");
  }

  @ParameterizedTest
  @ValueSource(strings = {"Find", "GetSet"})
  void callWithoutOneProperRequestIsInvalid(String name) {
    var other = ProtoUtils.marshaller(BytesValue.getDefaultInstance());
    var method =
        SetServiceGrpc.getFindMethod().toBuilder(other, other)
            .setFullMethodName("floe.v1.SetService/" + name)
            .build();
    BytesValue notASetRef = BytesValue.of(ByteString.fromHex("ff"));
    assertFails(
        INVALID_ARGUMENT,
        new Exchange<>(server.channel, method).send(notASetRef).halfClose()::finish,
        "cannot be decoded");
    assertFails(
        INVALID_ARGUMENT,
        new Exchange<>(server.channel, method).halfClose()::finish,
        "without a request");
  }

  @ParameterizedTest
  @ValueSource(strings = {"identity", "gzip"})
  void requestsAreServedUpToTheLimitsAndNoFurther(String compression) {
    var compressing = stub.withCompression(compression);
    Keys most = packed(8, new long[MAX_KEYS]);
    assertThat(compressing.find(find("", most)).getOutcomes().getPacked().size())
        .isEqualTo(MAX_KEYS);
    Keys tooMany = packed(1, new long[MAX_KEYS + 1]);
    assertFails(
        RESOURCE_EXHAUSTED, () -> compressing.find(find("", tooMany)), "1048577", "1048576");

    server.create("long", spec(64).setKeyType(KeyType.KEY_TYPE_TEXT));
    FindRequest longest = find("long", texts("x".repeat((16 << 20) - 18)));
    assertThat(longest.getSerializedSize()).isEqualTo(16 << 20);
    assertThat(compressing.find(longest).getOutcomes().getValuesCount()).isOne();
    FindRequest tooLong = find("long", texts("x".repeat((16 << 20) - 17)));
    assertFails(RESOURCE_EXHAUSTED, () -> compressing.find(tooLong), "16777216");
  }

  @Test
  void requestWithoutKeysHasASmallLimit() {
    var request = DropSetRequest.newBuilder().setSet(set("x".repeat(20_000))).build();
    assertFails(RESOURCE_EXHAUSTED, () -> stub.dropSet(request), "16384");
    assertFails(RESOURCE_EXHAUSTED, () -> stub.withCompression("gzip").dropSet(request), "16384");
  }

  @Test
  void setsAreLimitedInNumber() {
    try (TestServer own = new TestServer()) {
      for (int i = 1; i < 1024; i++) {
        own.create("set" + i, spec(8));
      }
      assertFails(RESOURCE_EXHAUSTED, () -> own.create("another", spec(8)), "1024");
    }
  }

  @Test
  void serverDescribesItself() {
    GetServerResponse about = stub.getServer(GetServerRequest.getDefaultInstance());
    assertThat(about.getEngine()).isEqualTo("cpu");
    assertThat(about.getDurable()).isFalse();
    assertThat(about.getMaxRequestKeys()).isEqualTo(MAX_KEYS);
    assertThat(about.getRetryWindowSeconds()).isPositive();
    assertThat(server.metric("floe_server_info", "engine=cpu", "version=" + about.getVersion()))
        .isOne();
  }

  @Test
  void healthAndReflectionKnowTheService() throws InterruptedException {
    for (String name : List.of("", "floe.v1.SetService", "liveness")) {
      assertThat(Wire.health(server.channel, name)).isEqualTo(ServingStatus.SERVING);
    }
    var reflection =
        new Exchange<>(server.channel, ServerReflectionGrpc.getServerReflectionInfoMethod());
    reflection.send(ServerReflectionRequest.newBuilder().setListServices("").build());
    assertThat(reflection.next().getListServicesResponse().getServiceList())
        .extracting(ServiceResponse::getName)
        .contains("floe.v1.SetService", "grpc.health.v1.Health");
    reflection.send(
        ServerReflectionRequest.newBuilder().setFileContainingSymbol("floe.v1.Keys").build());
    assertThat(reflection.next().getFileDescriptorResponse().getFileDescriptorProtoCount()).isOne();
    assertThat(reflection.halfClose().finish()).isEmpty();
  }
}
