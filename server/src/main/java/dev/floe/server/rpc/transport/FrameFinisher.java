package dev.floe.server.rpc.transport;

import io.grpc.netty.shaded.io.netty.buffer.ByteBuf;
import io.grpc.netty.shaded.io.netty.channel.ChannelHandlerContext;
import io.grpc.netty.shaded.io.netty.channel.ChannelInboundHandlerAdapter;

/**
 * Hands the HTTP/2 decoder the end of an unfinished frame apart from the rest of a read. The
 * decoder copies whatever it is given onto an unfinished frame, which would else be nearly every
 * byte.
 *
 * <p>It passes on all bytes in order, whatever they are. It is for plain text only: TLS hands on
 * less than a frame at a time.
 */
final class FrameFinisher extends ChannelInboundHandlerAdapter {
  // RFC 9113, 3.4 and 4.1.
  private static final int PREFACE_BYTES = 24;
  private static final int HEADER_BYTES = 9;
  private static final int LENGTH_BYTES = 3;

  private int payloadLeft = PREFACE_BYTES;
  private int headerRead;
  private int length;

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    ByteBuf bytes = (ByteBuf) message;
    int unfinished = payloadLeft;
    follow(bytes);
    if (unfinished > 0 && unfinished < bytes.readableBytes()) {
      context.fireChannelRead(bytes.readRetainedSlice(unfinished));
    }
    context.fireChannelRead(bytes);
  }

  private void follow(ByteBuf bytes) {
    for (int at = bytes.readerIndex(); at < bytes.writerIndex(); ) {
      if (payloadLeft > 0) {
        int passed = Math.min(payloadLeft, bytes.writerIndex() - at);
        payloadLeft -= passed;
        at += passed;
        continue;
      }
      int next = bytes.getUnsignedByte(at++);
      if (headerRead < LENGTH_BYTES) {
        length = (length << Byte.SIZE) | next;
      }
      if (++headerRead == HEADER_BYTES) {
        payloadLeft = length;
        headerRead = 0;
        length = 0;
      }
    }
  }
}
