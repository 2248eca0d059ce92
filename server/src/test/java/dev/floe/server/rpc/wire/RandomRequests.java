package dev.floe.server.rpc.wire;

import com.google.protobuf.ByteString;
import com.google.protobuf.UnknownFieldSet;
import com.google.protobuf.UnknownFieldSet.Field;
import java.util.SplittableRandom;
import java.util.function.Supplier;

/** Encodes requests as no stub would: fields out of order, repeated, split up and unknown. */
final class RandomRequests {
  private final SplittableRandom random;
  private final int keyForm;

  private RandomRequests(long seed) {
    random = new SplittableRandom(seed);
    keyForm = random.nextInt(3);
  }

  /** An input for {@link KeyRequestFuzzer}. One in five is damaged. */
  static byte[] fuzzerInput(long seed) {
    return new RandomRequests(seed).input();
  }

  private byte[] input() {
    int rpc = random.nextInt(5);
    ByteString message = rpc == 4 ? some(() -> bytes(random.nextInt(1, 5), request())) : request();
    byte[] head = {(byte) rpc, (byte) (random.nextBoolean() ? 0 : random.nextInt(256))};
    byte[] input = ByteString.copyFrom(head).concat(message).toByteArray();
    if (random.nextInt(5) == 0) {
      input[random.nextInt(input.length)] = (byte) random.nextInt(256);
    }
    return input;
  }

  private ByteString request() {
    return random.nextInt(4) == 0 ? withValues(random.nextInt(6)) : withKeysAlone();
  }

  /** Mostly as many values as keys, which fields in any number and order seldom are. */
  private ByteString withValues(int count) {
    ByteString message = bytes(2, bytes(1, sparse(8 * count)));
    int width = random.nextInt(1, 10);
    if (random.nextBoolean()) {
      ByteString widthField = field(3, Field.newBuilder().addVarint(width));
      message =
          message.concat(bytes(4, bytes(2, sparse(width * count)))).concat(bytes(4, widthField));
    } else {
      for (int left = count; left > 0; left--) {
        message =
            message.concat(
                bytes(
                    4,
                    random.nextBoolean()
                        ? bytes(1, sparse(8))
                        : field(1, Field.newBuilder().addFixed64(left))));
      }
    }
    return message.concat(
        some(
            () ->
                random.nextInt(4) == 0
                    ? bytes(4, some(this::keysField))
                    : field(5, Field.newBuilder().addVarint(random.nextInt(3)))));
  }

  private ByteString withKeysAlone() {
    return some(
        () ->
            switch (random.nextInt(4)) {
              case 0 -> bytes(1, some(this::setField));
              case 1 -> bytes(3, some(this::requestIdField));
              default -> bytes(2, some(this::keysField));
            });
  }

  private ByteString setField() {
    return random.nextBoolean()
        ? bytes(1, ByteString.copyFromUtf8("sét" + random.nextInt(10)))
        : field(2, Field.newBuilder().addFixed64(random.nextLong()));
  }

  private ByteString requestIdField() {
    return random.nextBoolean()
        ? bytes(1, sparse(random.nextInt(20)))
        : field(random.nextInt(2, 4), Field.newBuilder().addVarint(random.nextLong()));
  }

  private ByteString keysField() {
    boolean either = random.nextBoolean();
    return switch (random.nextInt(30) == 0 ? random.nextInt(3) : keyForm) {
      case 0 ->
          either
              ? bytes(1, sparse(8 * random.nextInt(20)))
              : field(1, Field.newBuilder().addFixed64(random.nextLong()));
      case 1 ->
          either
              ? bytes(2, sparse(840 * random.nextInt(2))) // Whole keys of every width.
              : field(3, Field.newBuilder().addVarint(random.nextInt(10)));
      default -> bytes(4, sparse(random.nextInt(either ? 10 : 300)));
    };
  }

  private ByteString unknownField() {
    int number = random.nextInt(5, 1000);
    return switch (random.nextInt(4)) {
      case 0 -> field(random.nextInt(1, 9), Field.newBuilder().addFixed32(random.nextInt()));
      case 1 -> field(number, Field.newBuilder().addVarint(random.nextLong()));
      case 2 -> bytes(number, sparse(random.nextInt(9)));
      default ->
          field(
              random.nextInt(1, 9),
              Field.newBuilder().addGroup(fields(2, Field.newBuilder().addFixed64(number))));
    };
  }

  private ByteString some(Supplier<ByteString> known) {
    ByteString all = ByteString.EMPTY;
    for (int left = random.nextInt(5); left > 0; left--) {
      all = all.concat(random.nextInt(6) == 0 ? unknownField() : known.get());
    }
    return all;
  }

  /** Mostly zeros, so that a byte in the wrong place shows in the OR of the keys. */
  private ByteString sparse(int length) {
    byte[] bytes = new byte[length];
    for (int i = 0; i < 3 && length > 0; i++) {
      bytes[random.nextInt(length)] = (byte) random.nextInt(256);
    }
    return ByteString.copyFrom(bytes);
  }

  static ByteString bytes(int number, ByteString value) {
    return field(number, Field.newBuilder().addLengthDelimited(value));
  }

  private static ByteString field(int number, Field.Builder value) {
    return fields(number, value).toByteString();
  }

  private static UnknownFieldSet fields(int number, Field.Builder value) {
    return UnknownFieldSet.newBuilder().addField(number, value.build()).build();
  }
}
