package dev.floe.server.rpc.wire;

import static com.google.protobuf.WireFormat.WIRETYPE_END_GROUP;
import static com.google.protobuf.WireFormat.WIRETYPE_FIXED64;
import static com.google.protobuf.WireFormat.WIRETYPE_LENGTH_DELIMITED;
import static com.google.protobuf.WireFormat.WIRETYPE_VARINT;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.WireFormat;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.rpc.wire.KeysFieldParser.Contents;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.PutRequest;
import dev.floe.v1.RequestId;
import dev.floe.v1.SetRef;
import io.grpc.StatusException;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * Parses the requests that carry keys, without copying the keys.
 *
 * <p>Generated code would copy packed keys to the heap, and make an object of each text and each
 * unknown field. This parser accepts the same bytes and gives them the same meaning: fields in any
 * order, the last of a scalar wins, pieces of a message merge, another member of a oneof starts
 * afresh, and a field of an unknown number or wire type is skipped. Tags, varints, limits and
 * skipping are left to protobuf's own reader. {@code KeyRequestFuzzer} compares the two parsers.
 */
public final class KeyRequestParser {
  // The four requests number their fields alike.
  private static final int SET = lengthDelimited(PutRequest.SET_FIELD_NUMBER);
  private static final int KEYS = lengthDelimited(PutRequest.KEYS_FIELD_NUMBER);
  private static final int REQUEST_ID = lengthDelimited(PutRequest.REQUEST_ID_FIELD_NUMBER);
  private static final int VALUES = lengthDelimited(PutRequest.VALUES_FIELD_NUMBER);
  private static final int REPLACE = PutRequest.REPLACE_FIELD_NUMBER << 3 | WIRETYPE_VARINT;

  private static final int NAME = lengthDelimited(SetRef.NAME_FIELD_NUMBER);
  private static final int ID = SetRef.ID_FIELD_NUMBER << 3 | WIRETYPE_FIXED64;
  private static final int CLIENT = lengthDelimited(RequestId.CLIENT_FIELD_NUMBER);
  private static final int SEQUENCE = RequestId.SEQUENCE_FIELD_NUMBER << 3 | WIRETYPE_VARINT;
  private static final int RECEIVED_BELOW =
      RequestId.RECEIVED_BELOW_FIELD_NUMBER << 3 | WIRETYPE_VARINT;

  /** How deep protobuf lets messages and groups nest. */
  private static final int MAX_DEPTH = 100;

  @FunctionalInterface
  private interface Fields {
    /** Reads the field with this tag and returns true, or returns false to have it skipped. */
    boolean read(int tag) throws IOException;
  }

  private final MessageBytes payload;
  private final HeapClaim heap;
  private final Contents contents;
  private final CodedInputStream in;
  private final KeysFieldParser keys;
  private int depth;

  private Rpc rpc;
  private String setName = "";
  private long setId;
  private RequestId.@Nullable Builder requestId;
  private @Nullable KeysFieldParser values;
  private boolean replace;

  private KeyRequestParser(Rpc rpc, MessageBytes payload, HeapClaim heap, Contents contents) {
    this.payload = payload;
    this.heap = heap;
    this.contents = contents;
    byte[] array = payload.array();
    this.in =
        array != null
            ? CodedInputStream.newInstance(array)
            : CodedInputStream.newInstance(payload.stream());
    this.keys = new KeysFieldParser(payload, heap, contents);
    this.rpc = rpc;
  }

  /**
   * Parses a message of Find, Put, FindOrPut, Remove or Pipeline.
   *
   * @throws StatusException if it is not protobuf, or its keys break the contract
   */
  public static KeyRequest parse(Rpc rpc, MessageBytes payload, HeapClaim heap)
      throws StatusException {
    return new KeyRequestParser(rpc, payload, heap, Contents.KEYS).parse(payload.size());
  }

  /**
   * The 128-bit fingerprints of a message that {@link #parse} has found to hold texts. This is a
   * pass of its own, since the set's name, which says whether they are needed, may come after the
   * texts.
   */
  public static KeyBatch wideTexts(Rpc rpc, MessageBytes payload, HeapClaim heap)
      throws StatusException {
    return new KeyRequestParser(rpc, payload, heap, Contents.WIDE_KEYS)
        .parse(payload.size())
        .keys();
  }

  private KeyRequest parse(int size) throws StatusException {
    try {
      in.pushLimit(size);
      readFields(rpc == Rpc.PIPELINE ? this::readPipelineField : this::readRequestField);
    } catch (IOException e) {
      throw Statuses.malformed(e);
    }
    if (rpc == Rpc.PIPELINE) {
      throw Statuses.invalid("the message has none of find, put, find_or_put and remove");
    }
    KeysFieldParser.Parsed parsed = keys.finish();
    KeysFieldParser.Parsed given =
        values == null ? null : values.finishValues(parsed.keys().count());
    return new KeyRequest(
        rpc,
        setName,
        setId,
        requestId == null ? null : requestId.build(),
        parsed.form(),
        parsed.keys(),
        parsed.widestKeyBits(),
        parsed.extraBytes() + (given == null ? 0 : given.extraBytes()),
        given == null ? null : given.keys(),
        given == null ? 0 : given.widestKeyBits(),
        replace);
  }

  private boolean readPipelineField(int tag) throws IOException {
    Rpc member =
        switch (WireFormat.getTagFieldNumber(tag)) {
          case PipelineRequest.FIND_FIELD_NUMBER -> Rpc.FIND;
          case PipelineRequest.PUT_FIELD_NUMBER -> Rpc.PUT;
          case PipelineRequest.FIND_OR_PUT_FIELD_NUMBER -> Rpc.FIND_OR_PUT;
          case PipelineRequest.REMOVE_FIELD_NUMBER -> Rpc.REMOVE;
          default -> null;
        };
    if (member == null || WireFormat.getTagWireType(tag) != WIRETYPE_LENGTH_DELIMITED) {
      return false;
    }
    if (member != rpc) {
      rpc = member;
      setName = "";
      setId = 0;
      requestId = null;
      keys.clear();
      values = null;
      replace = false;
    }
    readMessage(this::readRequestField);
    return true;
  }

  private boolean readRequestField(int tag) throws IOException {
    if (tag == SET) {
      readMessage(this::readSetField);
    } else if (tag == KEYS) {
      readMessage(keysTag -> keys.read(keysTag, in));
    } else if (tag == REQUEST_ID && rpc != Rpc.FIND) {
      RequestId.Builder id = requestId == null ? RequestId.newBuilder() : requestId;
      requestId = id;
      readMessage(idTag -> readRequestIdField(idTag, id));
    } else if (tag == VALUES && rpc.op().adds() && contents == Contents.KEYS) {
      KeysFieldParser given =
          values == null ? new KeysFieldParser(payload, heap, Contents.VALUES) : values;
      values = given;
      readMessage(valuesTag -> given.read(valuesTag, in));
    } else if (tag == REPLACE && rpc == Rpc.PUT) {
      replace = in.readBool();
    } else {
      return false;
    }
    return true;
  }

  private boolean readSetField(int tag) throws IOException {
    if (tag == NAME) {
      setName = in.readStringRequireUtf8();
    } else if (tag == ID) {
      setId = in.readFixed64();
    } else {
      return false;
    }
    return true;
  }

  private boolean readRequestIdField(int tag, RequestId.Builder id) throws IOException {
    if (tag == CLIENT) {
      id.setClient(in.readBytes());
    } else if (tag == SEQUENCE) {
      id.setSequence(in.readUInt64());
    } else if (tag == RECEIVED_BELOW) {
      id.setReceivedBelow(in.readUInt64());
    } else {
      return false;
    }
    return true;
  }

  private void readMessage(Fields fields) throws IOException {
    int outerLimit = in.pushLimit(in.readRawVarint32());
    depth++;
    readFields(fields);
    depth--;
    in.popLimit(outerLimit);
  }

  private void readFields(Fields fields) throws IOException {
    for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
      if (WireFormat.getTagWireType(tag) == WIRETYPE_END_GROUP) {
        throw new InvalidProtocolBufferException("a group ends that has not begun");
      }
      if (!fields.read(tag)) {
        in.setRecursionLimit(MAX_DEPTH - depth);
        in.skipField(tag);
      }
    }
  }

  private static int lengthDelimited(int fieldNumber) {
    return fieldNumber << 3 | WIRETYPE_LENGTH_DELIMITED;
  }
}
