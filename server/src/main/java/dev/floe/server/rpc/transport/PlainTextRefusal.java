package dev.floe.server.rpc.transport;

import io.grpc.netty.shaded.io.netty.buffer.ByteBuf;
import io.grpc.netty.shaded.io.netty.buffer.Unpooled;
import io.grpc.netty.shaded.io.netty.channel.ChannelHandlerContext;
import io.grpc.netty.shaded.io.netty.channel.ChannelInboundHandlerAdapter;
import java.util.HexFormat;

/**
 * Answers plain HTTP/2 on a TLS port with TLS alerts, from which a client can tell what is wrong.
 * Netty would just hang up. An answer in HTTP/2 could say it in words, but would draw the caller's
 * token out in the clear.
 */
final class PlainTextRefusal extends ChannelInboundHandlerAdapter {
  /** HTTP/2 begins with "PRI", and TLS with the byte 22. */
  private static final byte PLAIN_TEXT_START = 'P';

  /** unexpected_message and close_notify. One alone is too short for a client to judge a frame. */
  private static final byte[] ALERTS = HexFormat.of().parseHex("1503030002020a" + "15030300020100");

  private boolean refused;

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    ByteBuf bytes = (ByteBuf) message;
    if (refused || !bytes.isReadable()) {
      bytes.release();
    } else if (bytes.getByte(bytes.readerIndex()) == PLAIN_TEXT_START) {
      bytes.release();
      refused = true;
      // To close with input unread would send a reset, which may overtake the alerts. So the
      // caller closes, or else the handshake's timeout does.
      var unused = context.writeAndFlush(Unpooled.wrappedBuffer(ALERTS));
    } else {
      context.fireChannelRead(bytes);
      context.pipeline().remove(this);
    }
  }
}
