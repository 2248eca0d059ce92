package dev.floe.server.rpc.wire;

import com.dynatrace.hash4j.hashing.Hashing;
import com.google.common.primitives.Bytes;
import com.google.protobuf.DynamicMessage;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import com.google.protobuf.UnknownFieldSet;
import dev.floe.server.Wire;
import dev.floe.server.keys.KeyBatch;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.FindRequest;
import dev.floe.v1.Keys;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.PutRequest;
import dev.floe.v1.RemoveRequest;
import dev.floe.v1.RequestId;
import dev.floe.v1.SetRef;
import dev.floe.v1.Values;
import io.grpc.MethodDescriptor.PrototypeMarshaller;
import io.grpc.Status;
import io.grpc.StatusException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Checks that the hand parser and the generated one agree on any bytes. It is a Jazzer target: the
 * first byte of an input picks the method, the second the size of its segments.
 */
public final class KeyRequestFuzzer {
  private static final Rpc[] RPCS = {Rpc.FIND, Rpc.PUT, Rpc.FIND_OR_PUT, Rpc.REMOVE, Rpc.PIPELINE};
  private static final String MALFORMED = "malformed";
  private static final String INVALID = "invalid";

  private record Meaning(
      Rpc rpc,
      String name,
      long id,
      String form,
      List<BigInteger> keys,
      int widestBits,
      Object requestId,
      List<BigInteger> values,
      int widestValueBits,
      boolean replace) {}

  private KeyRequestFuzzer() {}

  /** Writes a corpus to start from into a folder. */
  public static void main(String[] args) throws IOException {
    for (int seed = 0; seed < 300; seed++) {
      Files.write(Path.of(args[0], "seed-" + seed), RandomRequests.fuzzerInput(seed));
    }
  }

  public static void fuzzerTestOneInput(byte[] input) {
    if (input.length >= 2) {
      var unused = check(input);
    }
  }

  /** Returns whether the input is a request that the parsers both accept. */
  static boolean check(byte[] input) {
    Rpc rpc = RPCS[(input[0] & 0xff) % RPCS.length];
    return check(rpc, Arrays.copyOfRange(input, 2, input.length), input[1] & 0xff);
  }

  static boolean check(Rpc rpc, byte[] message, int segmentBytes) {
    Object expected = generated(rpc, message);
    Object actual = byHand(rpc, segmented(message, segmentBytes));
    if (expected.equals(actual)) {
      return expected instanceof Meaning;
    }
    if (!actual.equals(MALFORMED) || !hasOverlongVarint(rpc, message)) {
      throw new AssertionError("protobuf reads " + expected + " but Floe reads " + actual);
    }
    return false;
  }

  /**
   * Protobuf's fast path overlooks a varint that goes on past its tenth byte. Its slow path, which
   * a stream of single bytes forces it to take, refuses one, so both answers are its own.
   */
  private static boolean hasOverlongVarint(Rpc rpc, byte[] message) {
    InputStream trickle =
        new ByteArrayInputStream(message) {
          @Override
          public synchronized int read(byte[] target, int offset, int length) {
            return super.read(target, offset, Math.min(1, length));
          }
        };
    var marshaller = (PrototypeMarshaller<?>) rpc.method().getRequestMarshaller();
    try {
      var unused =
          ((Message) marshaller.getMessagePrototype()).getParserForType().parseFrom(trickle);
      return false;
    } catch (InvalidProtocolBufferException e) {
      return e.getMessage().contains("malformed varint");
    }
  }

  private static MessageBytes segmented(byte[] message, int segmentBytes) {
    int step = segmentBytes == 0 ? message.length : segmentBytes;
    List<ByteBuffer> segments = new ArrayList<>();
    for (int at = 0; at < message.length; at += step) {
      segments.add(ByteBuffer.wrap(message, at, Math.min(step, message.length - at)));
    }
    return MessageBytes.of(segments);
  }

  private static Object byHand(Rpc rpc, MessageBytes payload) {
    KeyRequest request;
    try {
      request = KeyRequestParser.parse(rpc, payload, HeapClaim.UNLIMITED);
    } catch (StatusException e) {
      if (e.getStatus().getCode() != Status.Code.INVALID_ARGUMENT) {
        throw new AssertionError(e);
      }
      return e.getMessage().contains("cannot be decoded") ? MALFORMED : INVALID;
    }
    KeyBatch keys = request.keys();
    ByteBuffer staging = ByteBuffer.allocate(keys.count() * keys.keyBytes());
    int half = keys.count() / 2;
    keys.copyTo(0, half, staging);
    keys.copyTo(half, keys.count() - half, staging);
    return new Meaning(
        request.rpc(),
        request.setName(),
        request.setId(),
        request.form().name(),
        unpack(staging.array(), keys.keyBytes()),
        request.widestKeyBits(),
        request.requestId(),
        request.values() == null
            ? null
            : unpack(request.values().toByteArray(), request.values().keyBytes()),
        request.widestValueBits(),
        request.replace());
  }

  private static Object generated(Rpc rpc, byte[] message) {
    try {
      PipelineRequest any =
          switch (rpc) {
            case FIND -> Wire.piped(FindRequest.parseFrom(message));
            case PUT -> Wire.piped(PutRequest.parseFrom(message));
            case FIND_OR_PUT -> Wire.piped(FindOrPutRequest.parseFrom(message));
            case REMOVE -> Wire.piped(RemoveRequest.parseFrom(message));
            default -> parsePipelineRequest(message);
          };
      if (any.getRequestCase() == PipelineRequest.RequestCase.REQUEST_NOT_SET) {
        return INVALID;
      }
      var member = any.getAllFields().entrySet().iterator().next();
      var request = (Message) member.getValue();
      var fields = request.getDescriptorForType();
      var idField = fields.findFieldByName("request_id");
      var valuesField = fields.findFieldByName("values");
      return meaning(
          Rpc.valueOf(any.getRequestCase().name()),
          (SetRef) request.getField(fields.findFieldByName("set")),
          (Keys) request.getField(fields.findFieldByName("keys")),
          idField != null && request.hasField(idField)
              ? (RequestId) request.getField(idField)
              : null,
          valuesField != null && request.hasField(valuesField)
              ? (Values) request.getField(valuesField)
              : null,
          any.getPut().getReplace());
    } catch (InvalidProtocolBufferException e) {
      return MALFORMED;
    }
  }

  /**
   * In a oneof that goes from one member to another and back, generated Java merges the first and
   * the last, although the specification says that the second clears the first. The reflective
   * parser follows the specification, so it settles the meaning of what the generated one accepts.
   */
  private static PipelineRequest parsePipelineRequest(byte[] message)
      throws InvalidProtocolBufferException {
    var accepted = PipelineRequest.parseFrom(message);
    return PipelineRequest.parseFrom(
        DynamicMessage.parseFrom(accepted.getDescriptorForType(), message).toByteString());
  }

  private static Object meaning(
      Rpc rpc, SetRef set, Keys keys, RequestId id, Values values, boolean replace) {
    int keyBytes = keys.getPackedKeyBytes() == 0 ? 8 : keys.getPackedKeyBytes();
    if (keyBytes < 0 || keyBytes > 32 || keys.getPacked().size() % keyBytes != 0) {
      return INVALID;
    }
    List<BigInteger> packed = unpack(keys.getPacked().toByteArray(), keyBytes);
    List<BigInteger> texts =
        keys.getTextsList().stream()
            .map(text -> unsigned(Hashing.xxh3_64().hashBytesToLong(text.toByteArray())))
            .toList();
    List<BigInteger> all =
        new ArrayList<>(keys.getValuesList().stream().map(KeyRequestFuzzer::unsigned).toList());
    all.addAll(packed);
    all.addAll(texts);
    if (all.size() > Math.max(keys.getValuesCount(), Math.max(packed.size(), texts.size()))) {
      return INVALID;
    }
    List<BigInteger> given = values == null ? List.of() : given(values);
    if (given == null || (values != null && given.size() != all.size())) {
      return INVALID;
    }
    return new Meaning(
        rpc,
        set.getName(),
        set.getId(),
        !packed.isEmpty() ? "PACKED" : !texts.isEmpty() ? "TEXTS" : "VALUES",
        all,
        all.stream().reduce(BigInteger.ZERO, BigInteger::or).bitLength(),
        id == null
            ? null
            : id.toBuilder().setUnknownFields(UnknownFieldSet.getDefaultInstance()).build(),
        values == null ? null : given,
        given.stream().reduce(BigInteger.ZERO, BigInteger::or).bitLength(),
        replace);
  }

  /** Null if the fields contradict each other. */
  private static List<BigInteger> given(Values values) {
    int bytes = values.getPackedValueBytes() == 0 ? 8 : values.getPackedValueBytes();
    if (bytes < 0 || bytes > 8 || values.getPacked().size() % bytes != 0) {
      return null;
    } else if (values.getPacked().isEmpty()) {
      return values.getValuesList().stream().map(KeyRequestFuzzer::unsigned).toList();
    }
    return values.getValuesCount() > 0 ? null : unpack(values.getPacked().toByteArray(), bytes);
  }

  private static BigInteger unsigned(long key) {
    return new BigInteger(Long.toUnsignedString(key));
  }

  private static List<BigInteger> unpack(byte[] packed, int keyBytes) {
    List<BigInteger> keys = new ArrayList<>();
    for (int at = 0; at < packed.length; at += keyBytes) {
      byte[] key = Arrays.copyOfRange(packed, at, at + keyBytes);
      Bytes.reverse(key);
      keys.add(new BigInteger(1, key));
    }
    return keys;
  }
}
