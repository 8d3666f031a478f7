<script>
const { data } = $props();
</script>

<h1>{data.greeting}</h1>
