package dev.floe.server.rpc.wire;

import com.google.protobuf.CodedOutputStream;
import com.google.protobuf.MessageLite;
import com.google.protobuf.WireFormat;
import io.grpc.Drainable;
import io.grpc.KnownLength;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.SequenceInputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Arrays;

/**
 * An encoded response: a few bytes of tags and lengths, then a body that gRPC copies straight from
 * the array that it was made in, or that is made as it is read.
 */
public final class EncodedResponse extends InputStream implements Drainable, KnownLength {
  private static final byte[] NO_BYTES = {};

  private final byte[] head;
  private final InputStream body;
  private int headPosition;

  /** What is left of both. */
  private int available;

  private EncodedResponse(byte[] head, InputStream body, int size) {
    this.head = head;
    this.body = body;
    this.available = size;
  }

  public static EncodedResponse of(MessageLite message) {
    return of(ByteBuffer.wrap(message.toByteArray()));
  }

  /** The bytes as they are. Their array is not copied. */
  static EncodedResponse of(ByteBuffer body) {
    int size = body.remaining();
    return of(new ByteArrayInputStream(body.array(), body.arrayOffset(), size), size);
  }

  static EncodedResponse of(InputStream body, int size) {
    return new EncodedResponse(NO_BYTES, body, size);
  }

  /** A message whose only field, of this number, holds these bytes. */
  EncodedResponse inField(int fieldNumber) {
    byte[] longer =
        new byte
            [CodedOutputStream.computeTagSize(fieldNumber)
                + CodedOutputStream.computeUInt32SizeNoTag(available)
                + head.length];
    CodedOutputStream out = CodedOutputStream.newInstance(longer);
    try {
      out.writeTag(fieldNumber, WireFormat.WIRETYPE_LENGTH_DELIMITED);
      out.writeUInt32NoTag(available);
      out.writeRawBytes(head);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return new EncodedResponse(longer, body, available - head.length + longer.length);
  }

  /** This message with more fields. */
  EncodedResponse with(MessageLite fields) {
    byte[] extra = fields.toByteArray();
    byte[] longer = Arrays.copyOf(extra, extra.length + head.length);
    System.arraycopy(head, 0, longer, extra.length, head.length);
    return new EncodedResponse(longer, body, available - head.length + longer.length);
  }

  /** This message with the fields of another. */
  EncodedResponse then(EncodedResponse fields) {
    return of(new SequenceInputStream(this, fields), available + fields.available);
  }

  @Override
  public int available() {
    return available;
  }

  @Override
  public int drainTo(OutputStream target) throws IOException {
    int length = available;
    target.write(head, headPosition, head.length - headPosition);
    body.transferTo(target);
    headPosition = head.length;
    available = 0;
    return length;
  }

  @Override
  public int read() throws IOException {
    byte[] one = new byte[1];
    return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
  }

  @Override
  public int read(byte[] target, int offset, int length) throws IOException {
    int run = Math.min(length, head.length - headPosition);
    System.arraycopy(head, headPosition, target, offset, run);
    headPosition += run;
    run += body.readNBytes(target, offset + run, length - run);
    available -= run;
    return run == 0 && length > 0 ? -1 : run;
  }
}
