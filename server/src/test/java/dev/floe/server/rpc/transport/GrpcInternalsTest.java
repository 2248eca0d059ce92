package dev.floe.server.rpc.transport;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.RawConnection;
import dev.floe.v1.FindRequest;
import dev.floe.v1.FindResponse;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Attributes;
import io.grpc.Grpc;
import io.grpc.Server;
import io.grpc.ServerCall;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServerTransportFilter;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.netty.shaded.io.netty.buffer.ByteBuf;
import io.grpc.netty.shaded.io.netty.buffer.Unpooled;
import io.grpc.netty.shaded.io.netty.channel.Channel;
import io.grpc.netty.shaded.io.netty.channel.ChannelHandlerContext;
import io.grpc.netty.shaded.io.netty.channel.ChannelInboundHandlerAdapter;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.MultiThreadIoEventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.ServerChannel;
import io.grpc.netty.shaded.io.netty.channel.nio.NioIoHandler;
import io.grpc.netty.shaded.io.netty.channel.socket.nio.NioServerSocketChannel;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2ConnectionHandler;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Error;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Exception;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2FrameListenerDecorator;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Headers;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.Test;

/**
 * What {@link SocketConnection} and {@link Acceptor} assume of gRPC, beyond what its API promises.
 * It is checked on a bare server, so that a failure after an upgrade names the assumption.
 */
class GrpcInternalsTest {
  private final BlockingQueue<String> events = new LinkedBlockingQueue<>();
  private volatile Channel socket;
  private volatile Frames frames;

  @Test
  void grpcStillWorksAsSocketConnectionAssumes() throws Exception {
    EventLoopGroup loop = new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory());
    Server server = start(loop);
    try (RawConnection raw = new RawConnection(server.getPort())) {
      int stream = raw.call("Find");
      expect(
          "Acceptor.readyFilter finds a socket by the addresses that gRPC gives its transport",
          "same addresses: true");
      expect(
          "SocketConnection.ready runs on the event loop, with gRPC's handler in the pipeline",
          "on the event loop: true",
          "has an Http2ConnectionHandler: true");
      expect(
          "SocketConnection.add takes the newest stream for a call's own, so gRPC has to start the"
              + " call within the onHeadersRead that Frames overrides",
          "HEADERS",
          "call on stream " + stream,
          "HEADERS done");

      raw.begin(stream, 2, new byte[] {0x0a});
      expect(
          "MessageCharger has to see each DATA frame before gRPC, and Frames.pass releases its copy"
              + " at once, so gRPC has to retain it. The window reopens only as gRPC reads",
          "DATA retained: true, read: 0");

      var unused = loop.submit(() -> frames.cancel(stream));
      expect("Frames.cancel ends a call by giving gRPC a RST_STREAM", "cancelled");
    } finally {
      server.shutdownNow();
      var unused = loop.shutdownGracefully(0, 1, SECONDS);
    }
  }

  private void expect(String assumption, String... expected) throws InterruptedException {
    for (String event : expected) {
      assertThat(events.poll(1, MINUTES)).as(assumption).isEqualTo(event);
    }
  }

  private Server start(EventLoopGroup loop) throws IOException {
    return NettyServerBuilder.forAddress(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0))
        .directExecutor()
        .bossEventLoopGroup(loop)
        .workerEventLoopGroup(loop)
        .channelFactory(this::newListener)
        .addTransportFilter(
            new ServerTransportFilter() {
              @Override
              public Attributes transportReady(Attributes attributes) {
                ready(attributes);
                return attributes;
              }
            })
        .addService(
            ServerServiceDefinition.builder(SetServiceGrpc.SERVICE_NAME)
                .addMethod(SetServiceGrpc.getFindMethod(), (call, headers) -> startCall(call))
                .build())
        .build()
        .start();
  }

  private ServerChannel newListener() {
    ServerChannel listener = new NioServerSocketChannel();
    listener
        .pipeline()
        .addFirst(
            new ChannelInboundHandlerAdapter() {
              @Override
              public void channelRead(ChannelHandlerContext context, Object accepted) {
                socket = (Channel) accepted;
                context.fireChannelRead(accepted);
              }
            });
    return listener;
  }

  private void ready(Attributes attributes) {
    boolean same =
        socket.localAddress().equals(attributes.get(Grpc.TRANSPORT_ATTR_LOCAL_ADDR))
            && socket.remoteAddress().equals(attributes.get(Grpc.TRANSPORT_ATTR_REMOTE_ADDR));
    events.add("same addresses: " + same);
    events.add("on the event loop: " + socket.eventLoop().inEventLoop());
    Http2ConnectionHandler http2 = socket.pipeline().get(Http2ConnectionHandler.class);
    events.add("has an Http2ConnectionHandler: " + (http2 != null));
    frames = new Frames(http2);
    http2.decoder().frameListener(frames);
  }

  private ServerCall.Listener<FindRequest> startCall(ServerCall<FindRequest, FindResponse> call) {
    events.add("call on stream " + frames.http2.connection().remote().lastStreamCreated());
    call.request(1);
    return new ServerCall.Listener<>() {
      @Override
      public void onCancel() {
        events.add("cancelled");
      }
    };
  }

  private final class Frames extends Http2FrameListenerDecorator {
    final Http2ConnectionHandler http2;

    Frames(Http2ConnectionHandler http2) {
      super(http2.decoder().frameListener());
      this.http2 = http2;
    }

    @Override
    public void onHeadersRead(
        ChannelHandlerContext context,
        int stream,
        Http2Headers headers,
        int dependency,
        short weight,
        boolean exclusive,
        int padding,
        boolean last)
        throws Http2Exception {
      events.add("HEADERS");
      listener.onHeadersRead(
          context, stream, headers, dependency, weight, exclusive, padding, last);
      events.add("HEADERS done");
    }

    @Override
    public int onDataRead(
        ChannelHandlerContext context, int stream, ByteBuf data, int padding, boolean last)
        throws Http2Exception {
      ByteBuf copy = Unpooled.copiedBuffer(data);
      int read = listener.onDataRead(context, stream, copy, padding, last);
      events.add("DATA retained: %b, read: %d".formatted(!copy.release(), read));
      return read;
    }

    Void cancel(int stream) throws Http2Exception {
      listener.onRstStreamRead(socket.pipeline().context(http2), stream, Http2Error.CANCEL.code());
      return null;
    }
  }
}
