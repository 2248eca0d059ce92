package dev.floe.client;

import com.google.protobuf.ByteString;
import com.google.protobuf.CodedOutputStream;
import com.google.protobuf.WireFormat;
import dev.floe.v1.Keys;
import dev.floe.v1.PutRequest;
import dev.floe.v1.RequestId;
import dev.floe.v1.Values;
import io.grpc.Drainable;
import io.grpc.KnownLength;
import io.grpc.MethodDescriptor;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A {@code PipelineRequest} in wire form: a header that ends where the packed keys begin, and then
 * the slices' own arrays, and the same again for any values. gRPC drains these straight into its
 * network buffers, so a key is copied once after it is packed, and merging slices costs no copy at
 * all.
 */
final class PackedRequest {
  static final MethodDescriptor.Marshaller<PackedRequest> MARSHALLER =
      new MethodDescriptor.Marshaller<>() {
        @Override
        public InputStream stream(PackedRequest request) {
          return request.new WireBytes();
        }

        @Override
        public PackedRequest parse(InputStream stream) {
          throw new UnsupportedOperationException("a client reads no requests");
        }
      };

  private static final byte[] NOTHING = {};

  private final byte[] header;
  private final byte[] valuesHeader;
  private final List<KeySlice> slices;
  private final int keyBytes;
  private final int valueBytes;
  private final int totalBytes;

  PackedRequest(RequestBatch batch, @Nullable RequestId id) {
    this.slices = batch.slices;
    this.keyBytes = batch.destination.keyBytes();
    this.valueBytes = batch.bringsValues() ? batch.destination.valueBytes() : 0;
    int packedBytes = batch.keyCount * keyBytes;
    this.valuesHeader = valueBytes == 0 ? NOTHING : valuesHeader(batch.keyCount, valueBytes);
    int valuesBytes = valuesHeader.length + batch.keyCount * valueBytes;

    // The four kinds of request number their fields alike.
    PutRequest.Builder fields =
        PutRequest.newBuilder()
            .setSet(batch.destination.set())
            .setReplace(batch.operation == KeyOperation.REPLACE);
    if (id != null) {
      fields.setRequestId(id);
    }
    ByteString smallFields = fields.build().toByteString();
    ByteString width = Keys.newBuilder().setPackedKeyBytes(keyBytes).build().toByteString();
    int keysBytes = width.size() + fieldBytes(packedBytes);
    int requestBytes = smallFields.size() + fieldBytes(keysBytes) + valuesBytes;

    totalBytes = fieldBytes(requestBytes);
    header = new byte[totalBytes - packedBytes - valuesBytes];
    CodedOutputStream out = CodedOutputStream.newInstance(header);
    try {
      beginField(out, batch.operation.fieldNumber, requestBytes);
      out.writeRawBytes(smallFields);
      beginField(out, PutRequest.KEYS_FIELD_NUMBER, keysBytes);
      out.writeRawBytes(width);
      beginField(out, Keys.PACKED_FIELD_NUMBER, packedBytes);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    out.checkNoSpaceLeft();
  }

  /** The field of the values, up to where the packed ones begin. */
  private static byte[] valuesHeader(int count, int valueBytes) {
    int packedBytes = count * valueBytes;
    ByteString width = Values.newBuilder().setPackedValueBytes(valueBytes).build().toByteString();
    int contentBytes = width.size() + fieldBytes(packedBytes);
    byte[] header = new byte[fieldBytes(contentBytes) - packedBytes];
    CodedOutputStream out = CodedOutputStream.newInstance(header);
    try {
      beginField(out, PutRequest.VALUES_FIELD_NUMBER, contentBytes);
      out.writeRawBytes(width);
      beginField(out, Values.PACKED_FIELD_NUMBER, packedBytes);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    out.checkNoSpaceLeft();
    return header;
  }

  private static int fieldBytes(int contentBytes) {
    return 1 + CodedOutputStream.computeUInt32SizeNoTag(contentBytes) + contentBytes;
  }

  private static void beginField(CodedOutputStream out, int field, int bytes) throws IOException {
    out.writeTag(field, WireFormat.WIRETYPE_LENGTH_DELIMITED);
    out.writeUInt32NoTag(bytes);
  }

  /** Network transports drain it; the in-process one hands it to the server, which reads it. */
  private final class WireBytes extends InputStream implements Drainable, KnownLength {
    private byte[] piece = header;
    private int position;
    private int end = header.length;
    private int nextPiece;
    private int remaining = totalBytes;

    private boolean hasMore() {
      if (position == end && remaining > 0) {
        open(nextPiece++);
      }
      return remaining > 0;
    }

    /** After the header come each slice's keys, the values' header and each slice's values. */
    private void open(int index) {
      position = 0;
      if (index < slices.size()) {
        KeySlice slice = slices.get(index);
        piece = slice.packed;
        end = slice.count * keyBytes;
      } else if (index == slices.size()) {
        piece = valuesHeader;
        end = valuesHeader.length;
      } else {
        KeySlice slice = slices.get(index - slices.size() - 1);
        piece = Objects.requireNonNull(slice.packedValues);
        end = slice.count * valueBytes;
      }
    }

    @Override
    public int available() {
      return remaining;
    }

    @Override
    public int drainTo(OutputStream target) throws IOException {
      int total = remaining;
      while (hasMore()) {
        target.write(piece, position, end - position);
        remaining -= end - position;
        position = end;
      }
      return total;
    }

    @Override
    public int read() {
      if (!hasMore()) {
        return -1;
      }
      remaining--;
      return Byte.toUnsignedInt(piece[position++]);
    }

    @Override
    public int read(byte[] target, int offset, int length) {
      Objects.checkFromIndexSize(offset, length, target.length);
      int done = 0;
      while (done < length && hasMore()) {
        int step = Math.min(length - done, end - position);
        System.arraycopy(piece, position, target, offset + done, step);
        position += step;
        remaining -= step;
        done += step;
      }
      return done == 0 && length > 0 ? -1 : done;
    }
  }
}
