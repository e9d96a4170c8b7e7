package pipeline

import (
	"reflect"

	"github.com/vinet-project/vinet/internal/units"
)

// resourcesBlock is the resources block that any stage may hold.
type resourcesBlock struct {
	CPUs      int     `hcl:"cpus,optional" min:"1" max:"4096" doc:"Cores for the job."`
	Memory    *string `hcl:"memory" doc:"Memory for the job, such as \"8GiB\"."`
	Time      *string `hcl:"time" doc:"The job's time limit, such as \"90m\" or \"2d\"."`
	Partition string  `hcl:"partition,optional" doc:"The partition to submit to."`
	Account   string  `hcl:"account,optional" doc:"The account to charge."`

	parsed Resources
}

func (b *resourcesBlock) Validate(v *Validation) {
	b.parsed = Resources{CPUs: b.CPUs, Partition: b.Partition, Account: b.Account}
	var err error
	if b.Memory != nil {
		if b.parsed.Memory, err = units.ParseSize(*b.Memory); err != nil || b.parsed.Memory < 1e6 {
			v.Errorf("memory", "%q is not a size of at least a megabyte, such as \"500MB\" or \"4GiB\".", *b.Memory)
		}
	}
	if b.Time != nil {
		if b.parsed.Time, err = units.ParseDuration(*b.Time); err != nil {
			v.Errorf("time", "%v.", err)
		}
	}
}

type resourcesHolder struct {
	Block *resourcesBlock `hcl:"resources,block" doc:"What the stage asks of a cluster. It is no part of the cache key, and what it leaves out comes from the stage's own estimates."`
}

// decodeResources reads the node's resources block, and keeps it out of the key.
func (d *decoder) decodeResources() {
	n := d.node
	if attr, ok := n.decl.body.Attributes["resources"]; ok {
		d.errorf(attr.NameRange, "Unexpected attribute", `"resources" is a block: write resources { ... }, with no equals sign.`)
	}
	for _, b := range n.decl.body.Blocks {
		if b.Type == "for_each" {
			d.errorf(b.TypeRange, "Unexpected block", `"for_each" is an attribute: write for_each = VALUE.`)
		}
	}
	var holder resourcesHolder
	keyed := len(n.values)
	f := fieldsOf(reflect.TypeOf(holder), "")[0]
	d.decodeBlocks(n.decl.site(), f, reflect.ValueOf(&holder.Block).Elem(), &places{within: map[string]*places{}})
	n.values = n.values[:keyed]
	if holder.Block != nil {
		n.resources = &holder.Block.parsed
	}
}
