package dev.floe.server.rpc.transport;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.netty.shaded.io.netty.buffer.ByteBuf;
import io.grpc.netty.shaded.io.netty.buffer.Unpooled;
import io.grpc.netty.shaded.io.netty.channel.embedded.EmbeddedChannel;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class FrameFinisherTest {
  @Test
  void aReadIsCutOnlyWhereAFrameThatBeganBeforeItEnds() {
    ByteBuf wire = Unpooled.buffer().writeZero(24);
    for (int length : new int[] {300, 0, 70_000, 5, 1000}) {
      wire.writeMedium(length).writeZero(6 + length);
    }
    EmbeddedChannel channel = new EmbeddedChannel(new FrameFinisher());
    // The frames end at 333, 342, 70,351, 70,365 and 71,374. The second read ends in a header.
    for (int end : new int[] {100, 344, 30_000, 60_000, 70_400, 71_374}) {
      channel.writeInbound(wire.readRetainedSlice(end - wire.readerIndex()));
    }

    List<Integer> ends = new ArrayList<>();
    for (int end = 0; !channel.inboundMessages().isEmpty(); ends.add(end)) {
      ByteBuf piece = channel.readInbound();
      end += piece.readableBytes();
      piece.release();
    }
    assertThat(ends).containsExactly(24, 100, 333, 344, 30_000, 60_000, 70_351, 70_400, 71_374);
    assertThat(wire.refCnt()).isOne();
  }
}
