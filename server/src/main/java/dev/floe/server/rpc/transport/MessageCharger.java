package dev.floe.server.rpc.transport;

import dev.floe.server.limits.RefusedException;
import dev.floe.server.rpc.call.Call;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.StatusException;
import io.grpc.netty.shaded.io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/**
 * Follows the five-byte prefixes of one stream's messages as they arrive, before gRPC buffers them.
 * So each message is paid for in full, or refused, before any of its body is kept, whether or not
 * the call is reading.
 */
public final class MessageCharger {
  private static final int PREFIX_BYTES = 5;

  /** The objects around the copy of a frame. */
  private static final int COPY_BYTES = 128;

  private final Call call;
  private int prefixBytesSeen;

  /** The last four bytes of the prefix so far: the flag byte is shifted out in the end. */
  private int length;

  private int bodyBytesLeft;
  private @Nullable StatusException refusal;

  public MessageCharger(Call call) {
    this.call = call;
  }

  Call call() {
    return call;
  }

  /** Why the stream's input was cut off, if it was. */
  @Nullable StatusException refusal() {
    return refusal;
  }

  /**
   * Returns how many of the frame's bytes may go on to gRPC: all, unless there is a refusal.
   *
   * @param copied whether they will be kept on the Java heap
   */
  public int admit(ByteBuf frame, boolean copied) {
    int size = frame.readableBytes();
    int overheadBytes = COPY_BYTES;
    for (int at = 0; at < size; ) {
      int admitted = Math.max(0, at - prefixBytesSeen);
      try {
        if (bodyBytesLeft > 0) {
          int run = Math.min(bodyBytesLeft, size - at);
          if (copied) {
            call.keepOnHeap(run + overheadBytes, size >= SocketConnection.MIN_KEPT_FRAME_BYTES);
            overheadBytes = 0;
          }
          bodyBytesLeft -= run;
          at += run;
        } else {
          length = length << Byte.SIZE | frame.getUnsignedByte(frame.readerIndex() + at++);
          if (++prefixBytesSeen == PREFIX_BYTES) {
            expectBody();
          }
        }
      } catch (StatusException | RefusedException e) {
        refusal = Statuses.toStatus(e);
        return admitted;
      }
    }
    return size;
  }

  private void expectBody() throws StatusException {
    if (Integer.compareUnsigned(length, call.maxMessageBytes()) > 0) {
      throw Statuses.messageTooLarge(Integer.toUnsignedLong(length), call.maxMessageBytes());
    }
    call.expect(length);
    bodyBytesLeft = length;
    prefixBytesSeen = 0;
  }
}
