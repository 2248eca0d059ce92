package dev.floe.client.user;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.client.FloeValues;
import dev.floe.client.Outcome;
import dev.floe.client.PackedKeys;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.KeyType;
import dev.floe.v1.Keys;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import java.time.Duration;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.LongStream;

/**
 * A user's program that makes every kind of call to two servers, and throws at a wrong answer.
 * {@code .ci/checks/30-client-alone} builds it on its own, beside several releases of protobuf and
 * gRPC.
 */
public final class EveryCall {
  private static final SetSpec INTEGERS =
      SetSpec.newBuilder().setKeyBits(40).setCapacity(400_000).build();
  private static final SetSpec TEXTS =
      SetSpec.newBuilder().setKeyType(KeyType.KEY_TYPE_TEXT).setCapacity(1000).build();

  private EveryCall() {}

  public static void main(String[] servers) {
    useAndClose(FloeClient.builder(servers[0]).token("unasked-for"), 1);
    useAndClose(FloeClient.builder(String.join(",", servers)), servers.length);
    ManagedChannel channel =
        Grpc.newChannelBuilder(servers[0], InsecureChannelCredentials.create()).build();
    useAndClose(FloeClient.builder(channel), 1);
    useStub(channel);
    channel.shutdownNow();
    System.out.print("done");
  }

  private static void useAndClose(FloeClient.Builder builder, int serverCount) {
    try (FloeClient client = builder.timeout(Duration.ofSeconds(30)).build()) {
      expect(serverCount, client.servers().size());
      useIntegers(client.create("numbers", INTEGERS));
      useTexts(client.create("words", TEXTS));
      useWideKeys(client);
      useValues(client);
      expect(true, client.list().stream().map(SetInfo::getName).anyMatch("words"::equals));

      FloeException taken = failure(() -> client.create("numbers", TEXTS));
      expect("ALREADY_EXISTS", taken.code());
      expect(true, taken.getMessage().contains("key_bits"));

      FloeSet old = client.open("numbers");
      expect("[ABSENT]", client.clear("numbers").find(8));
      expect("[SKIPPED]", failure(() -> old.findOrPut(8)).settled().join());
      expect("FAILED_PRECONDITION", failure(() -> old.export(keys -> {})).code());
      expect("FAILED_PRECONDITION", failure(() -> client.open("numbers", old.id())).code());

      client.drop("numbers");
      client.drop("words");
      expect("NOT_FOUND", failure(() -> client.open("numbers")).code());
    }
  }

  private static void useIntegers(FloeSet set) {
    expect("[PUT, PUT, FOUND]", set.findOrPut(7, 8, 7));
    expect("[FOUND, ABSENT]", set.find(7, 9));
    expect("[REMOVED, ABSENT]", set.remove(7, 9));
    expect("1 put, 1 found, 0 full", set.put(8, 9));

    long[] many = LongStream.range(0, 300_000).toArray(); // Several requests, and export messages.
    expect(2, set.findOrPutAsync(many).join().count(Outcome.FOUND));
    expect(many.length, set.info().getSize());
    AtomicLong sum = new AtomicLong();
    expect(many.length, set.export(keys -> sum.addAndGet(LongStream.of(keys).sum())));
    expect(LongStream.of(many).sum(), sum);
  }

  private static void useTexts(FloeSet set) {
    expect("[PUT, FOUND]", set.findOrPutAsync("a", "a").join());
    expect("1 put, 1 found, 0 full", set.putAsync("a", "b").join());
    expect("[REMOVED]", set.removeAsync("a").join());
    expect("[ABSENT, FOUND]", set.findAsync("a", "b").join());
  }

  private static void useWideKeys(FloeClient client) {
    UUID id = UUID.fromString("123e4567-e89b-12d3-a456-426614174000");
    FloeSet ids = client.create("ids", INTEGERS.toBuilder().setKeyBits(128).build());
    expect("[PUT, FOUND]", ids.findOrPut(PackedKeys.of(id, id)));
    expect(1, ids.exportPacked(keys -> expect(id, keys.uuid(0))));
    client.drop("ids");

    FloeSet urls = client.create("urls", TEXTS.toBuilder().setKeyBits(128).build());
    useTexts(urls);
    expect("[ABSENT, FOUND]", urls.find(urls.fingerprints("a", "b")));
    client.drop("urls");
  }

  private static void useValues(FloeClient client) {
    SetSpec spec = INTEGERS.toBuilder().setValueType(ValueType.VALUE_TYPE_COUNT).build();
    FloeValues counts = client.create("counts", spec).values();
    expect("[PUT=1, FOUND=2]", counts.findOrPut(PackedKeys.of(7, 7)));
    expect("0 put, 1 found, 0 full", counts.replace(PackedKeys.of(7), new long[] {9}));
    expect(1, counts.export((keys, values) -> expect(9, values[0])));
    client.drop("counts");
  }

  /** The generated stub, and the parts of a message that work by reflection. */
  private static void useStub(ManagedChannel channel) {
    FindOrPutRequest request =
        FindOrPutRequest.newBuilder()
            .setSet(SetRef.newBuilder().setName("default"))
            .setKeys(Keys.newBuilder().addValues(5).addValues(5))
            .build();
    expect(
        "OUTCOME_FOUND",
        SetServiceGrpc.newBlockingStub(channel).findOrPut(request).getOutcomes().getValues(1));
    expect(2, request.toBuilder().clone().getAllFields().size());
  }

  private static FloeException failure(Runnable call) {
    try {
      call.run();
    } catch (FloeException e) {
      return e;
    }
    throw new AssertionError("the call did not fail");
  }

  private static void expect(Object expected, Object actual) {
    if (!expected.toString().equals(actual.toString())) {
      throw new AssertionError("expected %s, but got %s".formatted(expected, actual));
    }
  }
}
