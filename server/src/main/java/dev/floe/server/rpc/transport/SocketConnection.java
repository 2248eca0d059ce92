package dev.floe.server.rpc.transport;

import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.budget.CallBudget.Limit;
import dev.floe.server.rpc.call.Call;
import dev.floe.server.rpc.call.Connection;
import io.grpc.StatusException;
import io.grpc.netty.shaded.io.netty.buffer.ByteBuf;
import io.grpc.netty.shaded.io.netty.buffer.Unpooled;
import io.grpc.netty.shaded.io.netty.channel.Channel;
import io.grpc.netty.shaded.io.netty.channel.ChannelDuplexHandler;
import io.grpc.netty.shaded.io.netty.channel.ChannelHandlerContext;
import io.grpc.netty.shaded.io.netty.channel.ChannelOutboundHandlerAdapter;
import io.grpc.netty.shaded.io.netty.channel.ChannelPromise;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2ConnectionAdapter;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2ConnectionHandler;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Error;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Exception;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2FrameListener;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2FrameListenerDecorator;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Headers;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Settings;
import io.grpc.netty.shaded.io.netty.handler.codec.http2.Http2Stream;
import io.grpc.netty.shaded.io.netty.util.collection.IntObjectHashMap;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * One HTTP/2 connection.
 *
 * <p>gRPC's API shows a message only once it is whole and asked for. Until then each stream could
 * hold 16 MiB and a window unseen. So this class sits between Netty's HTTP/2 decoder and gRPC,
 * where it sees each DATA frame first, and passes on only what a {@link MessageCharger} has
 * admitted. It uses Netty's public API alone, but relies on gRPC's direct executor: a call is
 * started within the decoding of its HEADERS frame, so it belongs to the newest stream. {@code
 * GrpcInternalsTest} pins that, and what else is assumed here.
 */
@SuppressWarnings("FutureReturnValueIgnored") // A write that fails closes the channel by itself.
final class SocketConnection extends Connection {
  /** Larger frames than HTTP/2's default of 16 KiB cost both ends fewer trips through the codec. */
  private static final int MAX_FRAME_BYTES = 64 << 10;

  /** A kept frame pins the whole buffer that it was read into, so a shorter one is copied. */
  static final int MIN_KEPT_FRAME_BYTES = 8 << 10;

  private final Channel channel;
  private final CallBudget budget;
  private final BooleanSupplier mayPinBuffers;
  private final @Nullable TlsGuard tls;
  private final IntObjectHashMap<MessageCharger> chargersByStream = new IntObjectHashMap<>();
  private final Map<Call, Http2Stream> streams = new HashMap<>();

  private @Nullable Frames frames;
  private long activeNanos = System.nanoTime();

  /** Whether this is one of the limited number of connections that may make any call. */
  private volatile boolean admitted;

  /**
   * Takes a connection that has just been accepted.
   *
   * @param mayPinBuffers whether read buffers take little enough memory to keep more of them
   * @param tls null for plain text
   */
  SocketConnection(
      Channel channel, CallBudget budget, BooleanSupplier mayPinBuffers, @Nullable TlsGuard tls) {
    super(task -> channel.eventLoop().execute(task));
    this.channel = channel;
    this.budget = budget;
    this.mayPinBuffers = mayPinBuffers;
    this.tls = tls;
    this.admitted = budget.tryOpenConnection();
    channel.pipeline().addFirst(tls == null ? new FrameFinisher() : new PlainTextRefusal());
    channel.pipeline().addFirst(new DelayedClose(), new ReadThrottle());
  }

  /** Called once gRPC's handler is in place, before the first call. */
  void ready() {
    ChannelHandlerContext context = channel.pipeline().context(Http2ConnectionHandler.class);
    Http2ConnectionHandler http2 = (Http2ConnectionHandler) context.handler();
    frames = new Frames(http2, context, http2.decoder().frameListener());
    http2.decoder().frameListener(frames);
    http2
        .connection()
        .addListener(
            new Http2ConnectionAdapter() {
              @Override
              public void onStreamHalfClosed(Http2Stream stream) {
                if (stream.state() == Http2Stream.State.HALF_CLOSED_LOCAL) {
                  execute(() -> frames().stopSender(stream));
                }
              }
            });
    Http2Settings settings = new Http2Settings().maxFrameSize(MAX_FRAME_BYTES);
    http2.encoder().writeSettings(context, settings, context.newPromise());
    recheck(); // The files may have changed during the handshake.
  }

  @Override
  public void recheck() {
    if (tls != null && frames != null && !tls.stillAdmits()) {
      hangUp();
    } else {
      super.recheck();
    }
  }

  /** Called when the socket has closed. */
  void closed() {
    if (admitted) {
      budget.closeConnection();
    }
  }

  boolean isOpen() {
    return channel.isOpen();
  }

  boolean isAdmitted() {
    return admitted;
  }

  @Override
  public void hangUp() {
    ChannelHandlerContext nearestToSocket = channel.pipeline().context(DelayedClose.class);
    if (nearestToSocket != null) {
      nearestToSocket.close();
    }
  }

  @Override
  public void admit() throws StatusException {
    admitted = admitted || (channel.isOpen() && budget.tryOpenConnection());
    if (!admitted) {
      throw budget.tooManyConnections();
    }
  }

  @Override
  public void add(Call call) {
    super.add(call);
    Http2Stream stream = frames().newestStream();
    streams.put(call, stream);
    chargersByStream.put(stream.id(), new MessageCharger(call));
  }

  @Override
  public void remove(Call call) {
    super.remove(call);
    activeNanos = System.nanoTime();
    chargersByStream.remove(Objects.requireNonNull(streams.remove(call)).id());
  }

  @Override
  public void reset(Call call) {
    Http2Stream stream = streams.get(call);
    if (stream != null) {
      frames().cancel(stream);
    }
  }

  @Override
  public void evictStalled(Limit limit, long sinceNanos) {
    if (limit != Limit.CONNECTIONS) {
      super.evictStalled(limit, sinceNanos);
    } else if (admitted
        && activeNanos - sinceNanos < 0
        && calls().stream().allMatch(call -> call.isStalledSince(sinceNanos))) {
      hangUp();
    }
  }

  private Frames frames() {
    return Objects.requireNonNull(frames);
  }

  private final class Frames extends Http2FrameListenerDecorator {
    private final Http2ConnectionHandler http2;
    private final ChannelHandlerContext context;

    Frames(Http2ConnectionHandler http2, ChannelHandlerContext context, Http2FrameListener grpc) {
      super(grpc);
      this.http2 = http2;
      this.context = context;
    }

    @Override
    public void onHeadersRead(
        ChannelHandlerContext unused,
        int streamId,
        Http2Headers headers,
        int dependency,
        short weight,
        boolean exclusive,
        int padding,
        boolean last)
        throws Http2Exception {
      listener.onHeadersRead(
          context, streamId, headers, dependency, weight, exclusive, padding, last);
      if (!chargersByStream.containsKey(streamId) && !channel.isWritable()) {
        // Calls that are turned away are not in the budget, so their statuses must not pile up.
        channel.config().setAutoRead(false);
      }
    }

    /** Returns the bytes that count as read, so what is dropped never reopens the window. */
    @Override
    public int onDataRead(
        ChannelHandlerContext unused, int streamId, ByteBuf data, int padding, boolean last)
        throws Http2Exception {
      MessageCharger charger = chargersByStream.get(streamId);
      if (charger == null || charger.refusal() != null || charger.call().isOver()) {
        return padding;
      }
      boolean copied = data.readableBytes() < MIN_KEPT_FRAME_BYTES || !mayPinBuffers.getAsBoolean();
      int passed = charger.admit(data, copied);
      StatusException refusal = charger.refusal();
      if (refusal == null) {
        return pass(streamId, data, copied, padding, last);
      }
      int read = pass(streamId, data.slice(data.readerIndex(), passed), copied, padding, false);
      charger.call().refuseInput(refusal);
      return read;
    }

    private int pass(int streamId, ByteBuf data, boolean copied, int padding, boolean last)
        throws Http2Exception {
      if (!copied) {
        return listener.onDataRead(context, streamId, data, padding, last);
      }
      byte[] bytes = new byte[data.readableBytes()];
      data.getBytes(data.readerIndex(), bytes);
      ByteBuf copy = Unpooled.wrappedBuffer(bytes);
      try {
        return listener.onDataRead(context, streamId, copy, padding, last);
      } finally {
        copy.release();
      }
    }

    Http2Stream newestStream() {
      return http2.connection().stream(http2.connection().remote().lastStreamCreated());
    }

    /** Frees a stream that has had its status but whose caller still sends (RFC 9113, 8.1). */
    void stopSender(Http2Stream stream) {
      if (stream.state() == Http2Stream.State.HALF_CLOSED_LOCAL) {
        reset(stream, Http2Error.NO_ERROR);
      }
    }

    void cancel(Http2Stream stream) {
      try {
        listener.onRstStreamRead(context, stream.id(), Http2Error.CANCEL.code()); // Tells gRPC.
        reset(stream, Http2Error.CANCEL);
      } catch (Http2Exception e) {
        hangUp();
      }
    }

    private void reset(Http2Stream stream, Http2Error error) {
      http2.resetStream(context, stream.id(), error.code(), context.newPromise());
      stream.close(); // Netty would keep its queued answers until the reset is written.
      channel.flush();
    }
  }

  /**
   * A stopping server closes right behind the last answer. A caller that is still acknowledging the
   * one before would get a reset, and might never read it.
   */
  private final class DelayedClose extends ChannelOutboundHandlerAdapter {
    private static final long LAST_ANSWERS_MILLIS = 250;

    @Override
    public void close(ChannelHandlerContext context, ChannelPromise promise) {
      if (hasDrainedCalls()) {
        context
            .executor()
            .schedule(() -> context.close(promise), LAST_ANSWERS_MILLIS, TimeUnit.MILLISECONDS);
      } else {
        context.close(promise);
      }
    }
  }

  /** Reads nothing from a paused connection until its caller takes its answers again. */
  private static final class ReadThrottle extends ChannelDuplexHandler {
    @Override
    public void read(ChannelHandlerContext context) {
      if (context.channel().config().isAutoRead()) { // The HTTP/2 handler would read on regardless.
        context.read();
      }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
      if (context.channel().isWritable()) {
        context.channel().config().setAutoRead(true);
      }
      context.fireChannelWritabilityChanged();
    }
  }
}
